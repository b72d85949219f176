import { BroadcastChannel } from 'node:worker_threads';
import { announceRefusal } from './profile-refusal.js';
import {
  CLIENT_LISTENING,
  DRAINING,
  type FromWorkerClient,
  getPendingItemsIndex,
  REGISTERED,
  type ToWorkerClient,
  type WorkerRegistration,
} from './protocol.js';

/**
 * How long one of the app's worker threads waits for the shared export worker to start listening on the
 * thread's channel. After this time, the thread starts an export worker of its own.
 */
const REGISTRATION_TIMEOUT_MS = 5000;

/**
 * Connects one of the app's worker threads to the shared export worker, the thread that sends OTLP requests.
 * The client runs in the app's worker thread. Another thread, normally the main thread, owns the export
 * worker.
 */
export class WorkerClient {
  readonly registration: WorkerRegistration;
  readonly #channel: BroadcastChannel;
  readonly #pendingFlushes = new Set<number>();
  #hasTimedOut = false;

  constructor(registration: WorkerRegistration, drain: () => void, onFlushed: (id: number) => void) {
    this.registration = registration;
    this.#channel = new BroadcastChannel(registration.channelName);
    this.#channel.unref();
    this.#channel.onmessage = (event) => {
      const message = (event as { data: ToWorkerClient }).data;
      if (message.type === 'registered') return this.#repeatFlushes();
      if (message.type === 'profiles refused') return announceRefusal();
      if (message.type === 'flushed') {
        this.#pendingFlushes.delete(message.id);
        return onFlushed(message.id);
      }
      Atomics.store(registration.state, DRAINING, 1);
      drain();
      this.post({ type: 'drained' });
    };
    Atomics.store(registration.state, CLIENT_LISTENING, 1);
  }

  /**
   * Returns whether the export worker is listening on this client's channel. Blocks while the export worker
   * is starting or being replaced.
   */
  waitUntilRegistered(): boolean {
    const { state, revoked } = this.registration;
    if (this.#hasTimedOut || Atomics.load(revoked, 0)) return false;
    this.#hasTimedOut = Atomics.wait(state, REGISTERED, 0, REGISTRATION_TIMEOUT_MS) === 'timed-out';
    return !this.#hasTimedOut && !Atomics.load(revoked, 0);
  }

  post(message: FromWorkerClient): void {
    if (message.type === 'flush') this.#pendingFlushes.add(message.id);
    // Count the batch's items (spans, metrics or log records) in shared memory before posting. If the export
    // worker stops before it reads the message, the export worker's owner reads the count to report how many
    // items were lost.
    if (message.type === 'export') {
      const index = getPendingItemsIndex(message.destination.signal);
      Atomics.add(this.registration.pendingItems, index, message.batch.count);
    }
    this.#channel.postMessage(message);
  }

  disconnect(): void {
    Atomics.store(this.registration.state, CLIENT_LISTENING, 0);
    this.post({ type: 'drained' });
  }

  /** Posts the unanswered flush requests again, because a replacement export worker has not received them. */
  #repeatFlushes(): void {
    for (const id of this.#pendingFlushes) this.post({ type: 'flush', id });
  }
}
