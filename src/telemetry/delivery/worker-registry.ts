import type { ItemCounts } from './export-client.js';
import {
  type Failure,
  type Flushed,
  OTHER_ITEMS,
  pendingIndexOf,
  REGISTERED,
  type RelayEvent,
  type RelayResult,
  SPANS,
  UNKNOWN_ENDPOINT,
  type WorkerRegistration,
} from './protocol.js';
import {
  reportNoCollector,
  reportNotice,
  reportUndelivered,
  reportUndeliveredFromWorkers,
} from './warnings.js';

/**
 * The owner's record of the app's running workers, nested ones included, and of the items that they have sent. It lets
 * a replacement export worker register them again, and reports their losses even after they have ended.
 */
export class WorkerRegistry {
  /** `WorkerRegistration.pendingItems` of every registration. */
  readonly pendingItems = new Int32Array(new SharedArrayBuffer(8));
  /** Increases whenever an export of a worker's items fails. A flush compares it before and after. */
  failureCount = 0;
  /** How far the export worker has got with collecting the workers' last telemetry during an exit. */
  drainState: 'not started' | 'started' | 'finished' = 'not started';
  /** Where the workers' items were last sent. */
  lastEndpoint: string | undefined;
  /** `WorkerRegistration.revoked` of every registration since the last `revokeAll`, or undefined if there was none. */
  #revoked: Int32Array | undefined;
  readonly #registrations = new Map<string, WorkerRegistration>();

  /** Whether any worker has been registered, even one that has ended: its telemetry may still be pending. */
  get isInUse(): boolean {
    return this.#revoked !== undefined;
  }

  /** The `revoked` flag for a new registration. */
  revokedFlag(): Int32Array {
    this.#revoked ??= new Int32Array(new SharedArrayBuffer(4));
    return this.#revoked;
  }

  all(): WorkerRegistration[] {
    return [...this.#registrations.values()];
  }

  add(registration: WorkerRegistration): void {
    this.#registrations.set(registration.channelName, registration);
  }

  /** Also removes the worker's nested workers, which end with it. */
  remove(channelName: string): void {
    for (const name of this.#registrations.keys())
      if (name.startsWith(channelName)) this.#registrations.delete(name);
  }

  /**
   * Makes each worker's next export wait until the worker is registered again, because the export worker has stopped.
   * Returns the numbers of items that were lost with the export worker.
   */
  suspendAll(): ItemCounts {
    for (const { state } of this.#registrations.values()) Atomics.store(state, REGISTERED, 0);
    return {
      spans: Atomics.exchange(this.pendingItems, SPANS, 0),
      others: Atomics.exchange(this.pendingItems, OTHER_ITEMS, 0),
    };
  }

  /** Makes each worker start an export worker of its own from now on. */
  revokeAll(): void {
    if (this.#revoked) Atomics.store(this.#revoked, 0, 1);
    this.#revoked = undefined;
    for (const { state } of this.#registrations.values()) {
      // Wakes a worker that is blocked in `waitUntilRegistered`, which then finds the `revoked` flag set.
      Atomics.store(state, REGISTERED, 1);
      Atomics.notify(state, REGISTERED);
    }
    this.#registrations.clear();
  }

  /** Reports the workers' pending items as lost, because the process can wait for them no longer. */
  failAll(failure: Failure): void {
    const spans = Atomics.exchange(this.pendingItems, SPANS, 0);
    if (spans > 0) reportUndelivered(spans, 'traces', this.lastEndpoint ?? UNKNOWN_ENDPOINT, failure);
    else if (this.lastEndpoint) reportUndeliveredFromWorkers(this.lastEndpoint, failure.problem);
  }

  handleEvent(event: Exclude<RelayEvent, Flushed>): void {
    if (event.type === 'client registered') this.add(event.registration);
    else if (event.type === 'client unregistered') this.remove(event.channelName);
    else if (event.type === 'drain started') this.drainState = 'started';
    else if (event.type === 'drain finished') this.drainState = 'finished';
    else if (event.type === 'relay endpoint') this.lastEndpoint = event.endpoint;
    else if (event.type === 'relay refused') reportNoCollector(event.endpoint);
    else this.#settle(event);
  }

  #settle({ signal, count, endpoint, failure, notice }: RelayResult): void {
    if (notice) reportNotice(endpoint, notice);
    // `failAll` has already reported these items as lost, and the process did not exit after all.
    if (Atomics.load(this.pendingItems, pendingIndexOf(signal)) < count) return;
    Atomics.sub(this.pendingItems, pendingIndexOf(signal), count);
    if (!failure) return;
    this.failureCount++;
    reportUndelivered(failure.rejected ?? count, signal, endpoint, failure);
  }
}
