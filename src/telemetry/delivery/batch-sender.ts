import type { Batch } from '../otlp/batch.js';
import { exportClient, workerRelay } from './components.js';
import { type Destination, FLUSH_TIMEOUT_MS } from './protocol.js';

/**
 * Sends the batches of one OTLP exporter, and tracks the batches that are in flight. In one of the app's
 * worker threads a batch normally goes through `workerRelay`, to the main thread's export worker. Otherwise
 * it goes through `exportClient`, to this thread's own export worker.
 */
export class BatchSender {
  /** Whether this thread has any OTLP exporter. */
  static isInUse = false;
  readonly #destination: Destination;
  /** For each batch in flight, the callbacks that wait for its result. */
  readonly #inFlight = new Set<(() => void)[]>();
  #failures = 0;

  constructor(destination: Destination) {
    this.#destination = destination;
    BatchSender.isInUse = true;
  }

  get isBusy(): boolean {
    return this.#inFlight.size > 0;
  }

  /**
   * Calls `done` when the batch has been delivered or has failed. For a relayed batch, `done` is called at
   * once, because the result goes to the thread that owns the export worker.
   */
  send(batch: Batch, done?: () => void): void {
    if (workerRelay.forward(this.#destination, batch)) {
      done?.();
      return;
    }
    const listeners = done ? [done] : [];
    this.#inFlight.add(listeners);
    exportClient.send(this.#destination, batch, (isDelivered) => {
      this.#inFlight.delete(listeners);
      if (!isDelivered) this.#failures++;
      for (const listener of listeners) listener();
    });
  }

  /**
   * Calls `sendQueued`, and resolves to whether every batch that was then in flight has been delivered. Also
   * waits for the batches of the app's worker threads.
   */
  async flush(sendQueued?: () => void): Promise<boolean> {
    const failures = this.#failures;
    // Exports do not keep the event loop alive. Without this timer, the process could exit while the app
    // awaits the flush.
    const keepAlive = setTimeout(() => {}, FLUSH_TIMEOUT_MS);
    sendQueued?.();
    await Promise.all(
      [...this.#inFlight].map((listeners) => new Promise<void>((resolve) => listeners.push(resolve))),
    );
    await workerRelay.flush();
    clearTimeout(keepAlive);
    return this.#failures === failures;
  }
}
