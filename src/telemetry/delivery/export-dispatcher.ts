import type { ExportWorker } from './export-worker.js';
import { toExportWorkerFailure } from './export-worker-failures.js';
import type { ExportWorkerSupervisor } from './export-worker-supervisor.js';
import type { ExportRequest, Failure } from './protocol.js';

/** How often to retry starting an export worker while exports wait for one. */
const RETRY_MS = 100;

interface WaitingExport {
  readonly request: ExportRequest;
  /** When the export is given up, if there is still no export worker to send it. */
  readonly expiresAt: number;
  /** The export worker to which a copy of the request was posted while that worker was still starting. */
  postedTo?: ExportWorker;
}

interface DispatchListener {
  /**
   * Called with the `cause` when an export has to wait because no export worker can be started. Called with
   * `undefined` when the export is posted to a worker.
   */
  onDelay(id: number, cause: Failure | undefined): void;
  onLoss(ids: number[], cause: Failure): void;
}

/**
 * Posts export requests to the export worker, the thread that sends OTLP requests. Each request is kept until
 * a worker has reported that it is ready. If a worker dies while starting, or none can be started for a
 * while, the request can therefore be posted to a later worker. The caller must limit the number of waiting
 * requests.
 */
export class ExportDispatcher {
  readonly #supervisor: ExportWorkerSupervisor;
  readonly #listener: DispatchListener;
  readonly #waiting = new Map<number, WaitingExport>();
  #retryTimer: NodeJS.Timeout | undefined;

  constructor(supervisor: ExportWorkerSupervisor, listener: DispatchListener) {
    this.#supervisor = supervisor;
    this.#listener = listener;
  }

  add(request: ExportRequest): void {
    this.#waiting.set(request.id, { request, expiresAt: performance.now() + request.destination.timeoutMs });
    this.dispatch();
  }

  /**
   * Whether the export is still waiting for a ready export worker, and so cannot have reached a collector.
   */
  has(id: number): boolean {
    return this.#waiting.has(id);
  }

  /**
   * Posts the waiting exports, and starts an export worker if needed. If no worker can be started, the
   * exports are dropped, except that a temporary failure is retried later when `isExiting` is false.
   */
  dispatch(isExiting = false): void {
    if (this.#waiting.size === 0) return;
    const startFailure = this.#supervisor.ensureStarted(isExiting);
    if (!startFailure) this.#postAll(this.#supervisor.worker as ExportWorker);
    else if (startFailure.isTemporary && !isExiting) this.#retryLater(startFailure.failure);
    else this.dropAll(startFailure.failure);
  }

  dropAll(cause: Failure): void {
    this.#drop([...this.#waiting.keys()], cause);
  }

  #postAll(worker: ExportWorker): void {
    for (const [id, waiting] of this.#waiting) {
      if (worker.isReady) this.#waiting.delete(id);
      if (waiting.postedTo === worker) continue;
      waiting.postedTo = worker;
      this.#listener.onDelay(id, undefined);
      try {
        // Transfer the buffer only to a ready worker. A worker that is still starting gets a copy, because it
        // may die, and a transferred buffer could not be posted again to its replacement.
        worker.post(waiting.request, worker.isReady ? [waiting.request.batch.body.buffer] : []);
      } catch (error) {
        this.#drop([id], toExportWorkerFailure(error));
      }
    }
  }

  #retryLater(cause: Failure): void {
    const expired: number[] = [];
    for (const [id, { expiresAt }] of this.#waiting) {
      if (expiresAt <= performance.now()) expired.push(id);
      else this.#listener.onDelay(id, cause);
    }
    this.#drop(expired, cause);
    this.#retryTimer ??= setTimeout(() => {
      this.#retryTimer = undefined;
      this.dispatch();
    }, RETRY_MS).unref();
  }

  #drop(ids: number[], cause: Failure): void {
    for (const id of ids) this.#waiting.delete(id);
    this.#listener.onLoss(ids, cause);
  }
}
