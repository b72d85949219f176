import { ADMITTED, type Ticket } from './protocol.js';

/**
 * The tickets of the app's running workers, nested ones included, that send through this thread's export thread.
 * They are kept so that a replacement of the export thread can admit those workers again.
 */
export class WorkerTickets {
  /** `Ticket.failed` of every ticket since the last `revokeAll`. It is undefined until one has been issued. */
  #failed: Int32Array | undefined;
  readonly #tickets = new Map<string, Ticket>();

  /** Whether any worker has been admitted, even one that has ended: its telemetry may still be under way. */
  get isInUse(): boolean {
    return this.#failed !== undefined;
  }

  /** The `failed` flag for a new ticket. */
  failedFlag(): Int32Array {
    this.#failed ??= new Int32Array(new SharedArrayBuffer(4));
    return this.#failed;
  }

  add(ticket: Ticket): void {
    this.#tickets.set(ticket.name, ticket);
  }

  /** A worker's own workers end with it. */
  remove(ancestor: string): void {
    for (const name of this.#tickets.keys()) if (name.startsWith(ancestor)) this.#tickets.delete(name);
  }

  /** Makes the workers wait with their next export until they are admitted again. Returns their tickets. */
  suspendAll(): Ticket[] {
    const tickets = [...this.#tickets.values()];
    for (const { state } of tickets) Atomics.store(state, ADMITTED, 0);
    return tickets;
  }

  /** Makes each worker start an export thread of its own from now on. */
  revokeAll(): void {
    if (this.#failed) Atomics.store(this.#failed, 0, 1);
    this.#failed = undefined;
    for (const { state } of this.#tickets.values()) {
      // This ends the wait of a worker, which then finds the `failed` flag set.
      Atomics.store(state, ADMITTED, 1);
      Atomics.notify(state, ADMITTED);
    }
    this.#tickets.clear();
  }
}
