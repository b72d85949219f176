import threads, { MessageChannel, type MessagePort, receiveMessageOnPort } from 'node:worker_threads';
import { context, ROOT_CONTEXT } from '@opentelemetry/api';
import { pnpFlags } from '../../../hooks/pnp.js';
import { observeProcessEvents } from '../../base/process-events.js';
import type { CourierData, Failure, Reply, Request } from './protocol.js';
import { TERMINATED, threadFailureOf } from './thread-failures.js';

// Kept now, before a probe wraps it.
const { Worker } = threads;

/**
 * A worker dies as it starts if the working directory has been deleted, because Node calls `process.cwd()` in it.
 * Only the first such call throws, and with any `--require` the first is one whose error Node ignores.
 */
const SURVIVE_DELETED_CWD = ['--require', 'node:events'];

export interface ExportThreadOptions {
  readonly data: Omit<CourierData, 'port'>;
  readonly env: NodeJS.ProcessEnv;
  onReply(reply: Exclude<Reply, { type: 'crashed' }>): void;
  /** Called once, after the last reply, when the thread has stopped for any reason. */
  onStop(cause: Failure): void;
}

/** One run of the worker thread that sends exports, as the thread that started it sees it. */
export class ExportThread {
  readonly startedAt = performance.now();
  /** Whether the thread has said that it takes requests. Until then it has sent nothing to a collector. */
  isReady = false;
  readonly #options: ExportThreadOptions;
  readonly #worker: threads.Worker;
  readonly #port: MessagePort;
  #isStopped = false;

  /** Throws if Node refuses to start a worker. */
  static start(options: ExportThreadOptions): ExportThread {
    // The worker's handles would otherwise keep the context of the request that happened to start it.
    return context.with(ROOT_CONTEXT, () => new ExportThread(options));
  }

  private constructor(options: ExportThreadOptions) {
    const { port1, port2 } = new MessageChannel();
    this.#options = options;
    this.#port = port1;
    this.#worker = new Worker(require.resolve('#dist/courier-thread'), {
      name: 'probewright courier',
      workerData: { ...options.data, port: port2 } satisfies CourierData,
      transferList: [port2],
      env: options.env,
      execArgv: [...SURVIVE_DELETED_CWD, ...pnpFlags()],
      // In a bundle, the thread's loader resolves its first argument, and without one needs the working directory.
      argv: [process.execPath],
      // These keep its streams from being piped into the app's.
      stdout: true,
      stderr: true,
      resourceLimits: { maxYoungGenerationSizeMb: 2 },
    });
    this.#worker.on('error', (error) => this.stop(threadFailureOf(error)));
    this.#worker.on('exit', () => this.stop(TERMINATED)).unref();
    // The `exit` event comes too late for an app that terminates its workers and then calls `process.exit()`.
    const { terminate } = this.#worker;
    this.#worker.terminate = () => {
      const exited = terminate.call(this.#worker);
      this.#handleStop(TERMINATED);
      return exited;
    };
    port1.on('message', (reply) => this.#read(reply)).unref();
  }

  /** Keeps the thread from the app's `process.on('worker')` listeners. Call it in the tick that started the thread. */
  hideFromApp(): void {
    const stopObserving = observeProcessEvents({
      intercept: (event, [worker]) => {
        if (event !== 'worker' || worker !== this.#worker) return false;
        stopObserving();
        return true;
      },
    });
  }

  post(request: Request, transfer: ArrayBuffer[] = []): void {
    this.#port.postMessage(request, transfer);
  }

  /** Reads the replies that have arrived, without the event loop. */
  readReplies(): void {
    for (let next = receiveMessageOnPort(this.#port); next; next = receiveMessageOnPort(this.#port))
      this.#read(next.message);
  }

  stop(cause: Failure): void {
    if (this.#isStopped) return;
    void Worker.prototype.terminate.call(this.#worker);
    // `terminate` makes the worker keep the process alive, and a thread that is stuck may never end.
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

  #read(reply: Reply): void {
    if (reply.type === 'ready') this.isReady = true;
    if (reply.type === 'crashed') this.stop(threadFailureOf(new Error(reply.problem)));
    else this.#options.onReply(reply);
  }
}
