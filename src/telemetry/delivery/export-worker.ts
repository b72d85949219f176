import threads, { MessageChannel, type MessagePort, receiveMessageOnPort } from 'node:worker_threads';
import { context, ROOT_CONTEXT } from '@opentelemetry/api';
import { pnpFlags } from '../../../hooks/pnp.js';
import { observeProcessEvents } from '../../base/process-events.js';
import { TERMINATED, toExportWorkerFailure } from './export-worker-failures.js';
import type { ExportWorkerData, Failure, OwnerRequest, Reply } from './protocol.js';

// Probewright later wraps `threads.Worker` to instrument the app's worker threads. Keep the original class,
// so that the export worker is not instrumented.
export const { Worker } = threads;

/**
 * Node flags that let the export worker start when the working directory has been deleted. Node calls
 * `process.cwd()` as a worker starts. In a deleted directory the first such call throws, which kills the
 * worker, but later calls do not. With a `--require` flag, the first call happens in Node's preload code,
 * which ignores the error. It does not matter which module is required.
 */
export const SURVIVE_DELETED_CWD = ['--require', 'node:events'];

export interface ExportWorkerListener {
  onReply(reply: Exclude<Reply, { type: 'crashed' }>): void;
  /** Called once, after the last reply, when the export worker has stopped for any reason. */
  onStop(cause: Failure): void;
}

interface ExportWorkerOptions extends ExportWorkerListener {
  readonly data: Omit<ExportWorkerData, 'port'>;
  readonly env: NodeJS.ProcessEnv;
}

/**
 * A handle on one export worker (the thread that sends OTLP requests), held by the thread that started it.
 * The worker runs `thread/main.ts`.
 */
export class ExportWorker {
  readonly startedAt = performance.now();
  /** Whether the worker has replied `ready`. Until then it has sent nothing to a collector. */
  isReady = false;
  readonly #options: ExportWorkerOptions;
  readonly #worker: threads.Worker;
  readonly #port: MessagePort;
  #isStopped = false;

  /** Throws if Node refuses to start a worker. */
  static start(options: ExportWorkerOptions): ExportWorker {
    // The worker and its port retain the context in which they are created. Use the root context, so that
    // they do not keep the spans of the current request in memory.
    return context.with(ROOT_CONTEXT, () => new ExportWorker(options));
  }

  private constructor(options: ExportWorkerOptions) {
    const { port1, port2 } = new MessageChannel();
    this.#options = options;
    this.#port = port1;
    this.#worker = new Worker(require.resolve('#dist/export-worker'), {
      name: 'probewright export worker',
      workerData: { ...options.data, port: port2 } satisfies ExportWorkerData,
      transferList: [port2],
      env: options.env,
      execArgv: [...SURVIVE_DELETED_CWD, ...pnpFlags()],
      // In a bundled app, the worker resolves module paths from its `process.argv[1]`. Put an absolute path
      // there, so that the worker does not need the working directory, which may have been deleted.
      argv: [process.execPath],
      // These two options keep the worker's stdout and stderr from being piped into the app's.
      stdout: true,
      stderr: true,
      resourceLimits: { maxYoungGenerationSizeMb: 2 },
    });
    this.#worker.on('error', (error) => this.stop(toExportWorkerFailure(error)));
    this.#worker.on('exit', () => this.stop(TERMINATED)).unref();
    // Wrap `terminate`, so that the stop is handled synchronously if the app terminates this worker. The
    // `exit` event is not enough, because it never arrives if the app calls `process.exit()` next.
    const { terminate } = this.#worker;
    this.#worker.terminate = () => {
      const exited = terminate.call(this.#worker);
      this.#handleStop(TERMINATED);
      return exited;
    };
    port1.on('message', (reply) => this.#handleReply(reply)).unref();
  }

  /**
   * Hides the worker from the app's `process.on('worker')` listeners. Call it in the tick that started the
   * worker.
   */
  hideFromApp(): void {
    const stopObserving = observeProcessEvents({
      intercept: (event, [worker]) => {
        if (event !== 'worker' || worker !== this.#worker) return false;
        stopObserving();
        return true;
      },
    });
  }

  post(request: OwnerRequest, transfer: ArrayBuffer[] = []): void {
    this.#port.postMessage(request, transfer);
  }

  /** Synchronously handles the replies that have arrived, without waiting for their `message` events. */
  readReplies(): void {
    for (let next = receiveMessageOnPort(this.#port); next; next = receiveMessageOnPort(this.#port)) {
      this.#handleReply(next.message);
    }
  }

  stop(cause: Failure): void {
    if (this.#isStopped) return;
    void Worker.prototype.terminate.call(this.#worker);
    // `terminate` refs the worker until it has ended. Undo that, or a stuck worker would keep the process
    // alive.
    this.#worker.unref();
    this.#handleStop(cause);
  }

  #handleStop(cause: Failure): void {
    if (this.#isStopped) return;
    this.#isStopped = true;
    this.readReplies();
    this.#port.close();
    this.#options.onStop(cause);
  }

  #handleReply(reply: Reply): void {
    if (reply.type === 'ready') this.isReady = true;
    if (reply.type === 'crashed') this.stop(toExportWorkerFailure(new Error(reply.problem)));
    else this.#options.onReply(reply);
  }
}
