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

const OTLP_TRANSPORT = 'pino-opentelemetry-transport';

/**
 * Detects the streams that use `pino-opentelemetry-transport`. That transport exports log records itself, so
 * the probe must not export the same lines again.
 */
export class Transports {
  readonly #usesOtlp = new WeakMap<object, boolean>();
  readonly #classes: ThreadStream[] = [];
  readonly #warn: (message: string) => void;

  constructor(warn: (message: string) => void) {
    this.#warn = warn;
  }

  /**
   * Returns a proxy for the `ThreadStream` class. The proxy records whether each new stream uses the
   * OpenTelemetry transport, by inspecting the transport paths that pino passes to the constructor.
   *
   * Wrapping `pino.transport` instead would change its behaviour. It resolves a transport's name relative to
   * its caller's file, and the caller would then be Probewright's wrapper.
   */
  watch(original: ThreadStream): ThreadStream {
    this.#classes.push(original);
    return new Proxy(original, {
      construct: (_, args, newTarget) => {
        const stream = Reflect.construct(original, args, newTarget);
        const { filename, workerData }: ThreadOptions = args[0] ?? {};
        const targets = [workerData?.targets, workerData?.pipelines].flat(2) as (Target | undefined)[];
        const paths = [filename, ...targets.map((entry) => entry?.target)];
        const usesOtlp = paths.some(
          (path) => typeof path === 'string' && path.split(/[\\/]/).includes(OTLP_TRANSPORT),
        );
        this.#usesOtlp.set(stream, usesOtlp);
        return stream;
      },
    });
  }

  /** Whether a logger's stream, or any stream of a multistream, uses the OpenTelemetry transport. */
  usesOtelTransport(stream: unknown): boolean {
    const known = this.#usesOtlp.get(stream as object);
    if (known !== undefined) return known;
    if (this.#classes.some((streamClass) => stream instanceof streamClass)) {
      this.#handleUnknownStream(stream as object);
    }
    const streams = (stream as { streams?: { stream?: unknown }[] } | undefined)?.streams;
    return Array.isArray(streams) && streams.some((entry) => this.usesOtelTransport(entry?.stream));
  }

  /**
   * Handles a `ThreadStream` that was not created through the proxy, so that its transports are unknown. This
   * happens when pino loads before the agent, for example when the agent is inside a bundle that imports
   * pino. If the OpenTelemetry transport is installed, this method warns that lines may be exported twice.
   */
  #handleUnknownStream(stream: object): void {
    this.#usesOtlp.set(stream, false);
    try {
      createRequire(resolve(process.argv[1] || 'app')).resolve(OTLP_TRANSPORT);
    } catch {
      return;
    }
    this.#warn(
      `pino was loaded first, so its transports cannot be seen, and ${OTLP_TRANSPORT} would send each line a second time; ` +
        'turn probes.pino.send-records off, or start with `node --import probewright/register`',
    );
  }
}
