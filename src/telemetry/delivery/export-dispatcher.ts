import type { ExportThread } from './export-thread.js';
import type { Failure, Request } from './protocol.js';
import { threadFailureOf } from './thread-failures.js';
import type { ThreadSupervisor } from './thread-supervisor.js';

/** How often it is tried again to start a thread while exports wait for one. */
const RETRY_MS = 100;

type ExportRequest = Extract<Request, { type: 'parcel' }>;

interface PendingExport {
  readonly request: ExportRequest;
  /** When the export is given up, if there is still no thread to send it. */
  readonly expiresAt: number;
  /** The starting thread that has been given a copy. */
  postedTo?: ExportThread;
}

interface DispatchListener {
  /** The export has to wait for a thread because of `cause`. With `undefined`, it waits no longer. */
  onDelay(id: number, cause: Failure | undefined): void;
  onLoss(ids: number[], cause: Failure): void;
}

/**
 * Posts exports to the export thread, and keeps each one until a thread that is ready has it. So exports outlast a
 * thread that dies while it starts, and a time in which none can be started. The caller limits their number.
 */
export class ExportDispatcher {
  readonly #supervisor: ThreadSupervisor;
  readonly #listener: DispatchListener;
  readonly #pending = new Map<number, PendingExport>();
  #retryTimer: NodeJS.Timeout | undefined;

  constructor(supervisor: ThreadSupervisor, listener: DispatchListener) {
    this.#supervisor = supervisor;
    this.#listener = listener;
  }

  add(request: ExportRequest): void {
    this.#pending.set(request.id, { request, expiresAt: performance.now() + request.destination.timeoutMs });
    this.dispatch();
  }

  /** Whether the export is still kept here, and so cannot have reached a collector. */
  has(id: number): boolean {
    return this.#pending.has(id);
  }

  /** Posts what the current thread lacks, after starting one if need be. With `isExiting`, nothing is left to wait. */
  dispatch(isExiting = false): void {
    if (this.#pending.size === 0) return;
    const refusal = this.#supervisor.ensureStarted(isExiting);
    if (!refusal) this.#postAll(this.#supervisor.thread as ExportThread);
    else if (refusal.isTemporary && !isExiting) this.#retryLater(refusal.failure);
    else this.dropAll(refusal.failure);
  }

  dropAll(cause: Failure): void {
    this.#drop([...this.#pending.keys()], cause);
  }

  #postAll(thread: ExportThread): void {
    for (const [id, pending] of this.#pending) {
      if (thread.isReady) this.#pending.delete(id);
      if (pending.postedTo === thread) continue;
      pending.postedTo = thread;
      this.#listener.onDelay(id, undefined);
      try {
        // Transferring the buffer saves a copy, but leaves nothing here to post again.
        thread.post(pending.request, thread.isReady ? [pending.request.batch.body.buffer] : []);
      } catch (error) {
        this.#drop([id], threadFailureOf(error));
      }
    }
  }

  #retryLater(cause: Failure): void {
    const expired: number[] = [];
    for (const [id, { expiresAt }] of this.#pending) {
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
    for (const id of ids) this.#pending.delete(id);
    this.#listener.onLoss(ids, cause);
  }
}
