// What a thread tells a worker that it starts. It travels as environment data: a copy of the environment
// would end SHARE_ENV, and makes Node refuse flags in NODE_OPTIONS that it otherwise lets pass.
import { getEnvironmentData, isMainThread, setEnvironmentData, type Worker } from 'node:worker_threads';
import { HANDOVER } from './preload.js';

export interface Handover {
  /** The trace context's variables. `undefined` marks one that is stale. */
  readonly variables: Readonly<Record<string, string | undefined>>;
  readonly sharesEnvironment: boolean;
  /** What the agent has added, by name. It must hold no port, as Node clones it for every thread on the way. */
  readonly extras: Readonly<Record<string, unknown>>;
}

interface Extra {
  readonly value: unknown;
  /** The worker has ended, or could not be started. */
  release?(): void;
}

const providers = new Map<string, () => Extra | undefined>();

/** What this thread was told. Its own workers must not find it. */
export const received = isMainThread ? undefined : (getEnvironmentData(HANDOVER) as Handover | undefined);
if (received) forget();

function forget(): void {
  setEnvironmentData(HANDOVER, undefined as never);
}

/** Has every worker receive what `provide` gives, under this name. */
export function addToHandover(name: string, provide: () => Extra | undefined): void {
  providers.set(name, provide);
}

/** Runs `start`, which constructs one worker. Call `release` when that has ended. */
export function handOver(
  handover: Omit<Handover, 'extras'>,
  start: () => Worker,
): { worker: Worker; release(): void } {
  const extras = [...providers].map(([name, provide]) => [name, provide()] as const);
  const release = () => {
    for (const [, extra] of extras) extra?.release?.();
  };
  let worker: Worker | undefined;
  setEnvironmentData(HANDOVER, {
    ...handover,
    extras: Object.fromEntries(extras.map(([name, extra]) => [name, extra?.value])),
  });
  try {
    worker = start();
    return { worker, release };
  } finally {
    forget();
    if (!worker) release();
  }
}
