import { BroadcastChannel } from 'node:worker_threads';
import {
  ADMITTED,
  DRAINING,
  type FromGuest,
  heldIndexOf,
  PRESENT,
  type Ticket,
  type ToGuest,
} from './protocol.js';

const ADMISSION_MS = 5000;

/** A worker thread's end of the line to the courier of another thread. */
export class Guest {
  readonly ticket: Ticket;
  readonly #channel: BroadcastChannel;
  readonly #pendingFlushes = new Set<number>();
  #hasGivenUp = false;

  constructor(ticket: Ticket, onLastCall: () => void, onFlushed: (id: number) => void) {
    this.ticket = ticket;
    this.#channel = new BroadcastChannel(ticket.name);
    this.#channel.unref();
    this.#channel.onmessage = (event) => {
      const message = (event as { data: ToGuest }).data;
      if (message.type === 'admitted') return this.#repeatFlushes();
      if (message.type === 'flushed') {
        this.#pendingFlushes.delete(message.id);
        return onFlushed(message.id);
      }
      Atomics.store(ticket.state, DRAINING, 1);
      onLastCall();
      this.post({ type: 'drained' });
    };
    Atomics.store(ticket.state, PRESENT, 1);
  }

  /** Waits only while the courier's thread is starting, which it does before the worker, or is being replaced. */
  isServed(): boolean {
    const { state, failed } = this.ticket;
    if (this.#hasGivenUp || Atomics.load(failed, 0)) return false;
    this.#hasGivenUp = Atomics.wait(state, ADMITTED, 0, ADMISSION_MS) === 'timed-out';
    return !this.#hasGivenUp && !Atomics.load(failed, 0);
  }

  post(message: FromGuest): void {
    if (message.type === 'flush') this.#pendingFlushes.add(message.id);
    // Counted here, so that a batch is known to be lost if the courier's thread stops before reading it.
    if (message.type === 'parcel')
      Atomics.add(this.ticket.itemsHeld, heldIndexOf(message.destination.signal), message.batch.count);
    this.#channel.postMessage(message);
  }

  /** A thread that has been replaced never answers the flushes that it was asked for. */
  #repeatFlushes(): void {
    for (const id of this.#pendingFlushes) this.post({ type: 'flush', id });
  }

  leave(): void {
    Atomics.store(this.ticket.state, PRESENT, 0);
    this.post({ type: 'drained' });
  }
}
