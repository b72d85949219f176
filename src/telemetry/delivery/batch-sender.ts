import type { Batch } from '../otlp/batch.js';
import { exportClient, workerRelay } from './components.js';
import { type Destination, FLUSH_TIMEOUT_MS } from './protocol.js';

/** Sends one exporter's batches, through the worker relay or else the export client, and tracks those in flight. */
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

  /** Calls `done` when the batch has a result. In a worker client that is at once, as the owner gets the result. */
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
   * Runs `sendQueued`, and resolves to whether every batch then in flight was delivered. It also waits for the batches
   * of the app's workers.
   */
  async flush(sendQueued?: () => void): Promise<boolean> {
    const failures = this.#failures;
    // Exports do not keep the event loop alive, but an app that awaits a flush must see it end.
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
