import { createRequire } from 'node:module';
import { resolve } from 'node:path';

interface Target {
  readonly target?: unknown;
}

interface ThreadOptions {
  readonly filename?: unknown;
  readonly workerData?: { readonly targets?: unknown; readonly pipelines?: unknown };
}

type ThreadStream = new (options: ThreadOptions) => object;

const OTLP = 'pino-opentelemetry-transport';

/** Knows which of pino's streams make log records by themselves. */
export class Transports {
  readonly #verdicts = new WeakMap<object, boolean>();
  readonly #classes: ThreadStream[] = [];
  readonly #warn: (message: string) => void;

  constructor(warn: (message: string) => void) {
    this.#warn = warn;
  }

  /**
   * A stand-in for thread-stream's class, which is told the resolved path of every transport. `pino.transport` would
   * be nearer, but it resolves names from the files on the call stack, where a wrapper would put ours first.
   */
  watch(original: ThreadStream): ThreadStream {
    this.#classes.push(original);
    return new Proxy(original, {
      construct: (_, args, newTarget) => {
        const stream = Reflect.construct(original, args, newTarget);
        const { filename, workerData }: ThreadOptions = args[0] ?? {};
        const targets = [workerData?.targets, workerData?.pipelines].flat(2) as (Target | undefined)[];
        const paths = [filename, ...targets.map((each) => each?.target)];
        this.#verdicts.set(
          stream,
          paths.some((path) => typeof path === 'string' && path.split(/[\\/]/).includes(OTLP)),
        );
        return stream;
      },
    });
  }

  /** For a logger's stream, which may be a multistream. */
  sendsOtlp(stream: unknown): boolean {
    const verdict = this.#verdicts.get(stream as object);
    if (verdict !== undefined) return verdict;
    if (this.#classes.some((each) => stream instanceof each)) this.#noteUnseen(stream as object);
    const streams = (stream as { streams?: { stream?: unknown }[] } | undefined)?.streams;
    return Array.isArray(streams) && streams.some((entry) => this.sendsOtlp(entry?.stream));
  }

  /** pino has loaded before the agent, as a bundle's external imports do. That matters only if the transport is there. */
  #noteUnseen(stream: object): void {
    this.#verdicts.set(stream, false);
    try {
      createRequire(resolve(process.argv[1] || 'app')).resolve(OTLP);
    } catch {
      return;
    }
    this.#warn(
      `pino was loaded first, so its transports cannot be seen, and ${OTLP} would send each line a second time; ` +
        'turn probes.pino.send-records off, or start with `node --import probewright/register`',
    );
  }
}
