// Passes start-up ("bootstrap") data from the agent in a thread to the agent in each worker that the thread
// starts. The data travels through `setEnvironmentData`. The worker's `env` option is not used: setting it
// would override the app's `SHARE_ENV`, and would make Node reject flags in NODE_OPTIONS that it otherwise
// accepts.
import { getEnvironmentData, isMainThread, setEnvironmentData, type Worker } from 'node:worker_threads';
import { WORKER_BOOTSTRAP_KEY } from './preload.js';

export interface WorkerBootstrapData {
  /**
   * The environment variables that carry the trace context, such as TRACEPARENT. `undefined` means that the
   * worker must delete the value that it has inherited.
   */
  readonly variables: Readonly<Record<string, string | undefined>>;
  /**
   * Whether the worker was started with `SHARE_ENV`, so that changing `process.env` would affect its parent.
   */
  readonly sharesEnvironment: boolean;
  /**
   * The values from `addBootstrapData`, by name. Node clones them, so they must not contain a `MessagePort`.
   */
  readonly extras: Readonly<Record<string, unknown>>;
}

interface Extra {
  readonly value: unknown;
  /** Called when the worker has ended or has failed to start. */
  release?(): void;
}

const providers = new Map<string, () => Extra | undefined>();

/**
 * The data that this worker was started with. Node's copy is cleared once read, because workers that this
 * worker starts would otherwise inherit it.
 */
export const bootstrapData = isMainThread
  ? undefined
  : (getEnvironmentData(WORKER_BOOTSTRAP_KEY) as WorkerBootstrapData | undefined);
if (bootstrapData) clearEnvironmentData();

function clearEnvironmentData(): void {
  setEnvironmentData(WORKER_BOOTSTRAP_KEY, undefined as never);
}

/**
 * Registers `provide`, which is called each time this thread starts a worker. The worker can read the `value`
 * that `provide` returned as `bootstrapData.extras[name]`.
 */
export function addBootstrapData(name: string, provide: () => Extra | undefined): void {
  providers.set(name, provide);
}

/**
 * Calls `start`, which must construct one `Worker`, with the agent's bootstrap data in place for that worker.
 * Call the returned `release` when the worker has ended.
 */
export function startWorkerWithBootstrapData(
  data: Omit<WorkerBootstrapData, 'extras'>,
  start: () => Worker,
): { worker: Worker; release(): void } {
  const extras = [...providers].map(([name, provide]) => [name, provide()] as const);
  const release = () => {
    for (const [, extra] of extras) extra?.release?.();
  };
  let worker: Worker | undefined;
  setEnvironmentData(WORKER_BOOTSTRAP_KEY, {
    ...data,
    extras: Object.fromEntries(extras.map(([name, extra]) => [name, extra?.value])),
  });
  try {
    worker = start();
    return { worker, release };
  } finally {
    clearEnvironmentData();
    if (!worker) release();
  }
}
