import {
  type Batch,
  BatchBuilder,
  type Origin,
  type Scope,
  type WriteItem,
  withResource,
} from '../otlp/batch.js';
import { sayNotEncoded, sayQueueFull } from './complaints.js';
import { courier } from './courier.js';
import { Outbox } from './outbox.js';
import { type Destination, MAX_BATCH_BYTES, MAX_QUEUE_BYTES } from './protocol.js';

export interface QueueLimits {
  /** How many items may wait. Those that are being sent do not count. */
  readonly maxQueueSize: number;
  readonly maxBatchSize: number;
  readonly delayMs: number;
}

interface Resource extends Origin {
  readonly asyncAttributesPending?: boolean;
  waitForAsyncAttributes?(): Promise<void>;
}

export interface Queued {
  readonly resource: Resource;
  readonly instrumentationScope: Scope;
}

/** A full queue drops items one by one, when the process is at its busiest, so they are added up for this long. */
const OVERFLOW_MS = 1000;

/** All of this thread's. */
export const queues: Pick<Queue<never>, 'handOver' | 'reportOverflow' | 'isReady' | 'onAdd'>[] = [];

/**
 * Where spans or log records wait for the courier. Each is encoded as it comes: kept as objects, they would outlive
 * the young generation's collections, and V8 would answer by growing that. One batch is under way at a time.
 */
export class Queue<Item extends Queued> {
  onAdd: (() => void) | undefined;
  readonly #destination: Destination;
  readonly #limits: QueueLimits;
  readonly #write: WriteItem<Item>;
  readonly #outbox: Outbox;
  readonly #open = new BatchBuilder();
  readonly #sealed: { readonly batch: Batch; readonly hasResource: boolean }[] = [];
  #resource: Resource | undefined;
  #isAwaitingResource = false;
  /** Of the items that wait. */
  #count = 0;
  /** Of the batches that are sealed or under way. */
  #bytes = 0;
  #timer: NodeJS.Timeout | undefined;
  #isDue = false;
  #isClosed = false;
  readonly #overflow = { items: 0, bytes: 0 };

  constructor(destination: Destination, limits: QueueLimits, write: WriteItem<Item>) {
    this.#destination = destination;
    this.#limits = { ...limits, maxBatchSize: Math.min(limits.maxBatchSize, limits.maxQueueSize) };
    this.#write = write;
    this.#outbox = new Outbox(destination);
    queues.push(this);
  }

  /** Returns whether it was taken. */
  add(item: Item): boolean {
    if (this.#isClosed) return false;
    courier.startEarly();
    const open = this.#open;
    const hasTooMany = this.#count >= this.#limits.maxQueueSize;
    if (hasTooMany || this.#bytes + open.bytes >= MAX_QUEUE_BYTES) {
      this.#drop(hasTooMany ? 'items' : 'bytes');
      return false;
    }
    try {
      open.add(item.instrumentationScope, item, this.#write);
    } catch (error) {
      sayNotEncoded(1, this.#destination.signal, error);
      return false;
    }
    this.#count++;
    this.#resource = item.resource;
    if (open.count >= this.#limits.maxBatchSize || open.bytes >= MAX_BATCH_BYTES) {
      this.#seal();
      this.#sendNext();
    } else this.#timer ??= this.#startTimer();
    this.onAdd?.();
    return true;
  }

  /** Whether every detector of the resource has answered. */
  isReady(): boolean {
    return !this.#resource?.asyncAttributesPending;
  }

  /** Gives the courier all that waits, at once. */
  handOver(): void {
    this.#seal();
    while (this.#sealed.length > 0) this.#send();
  }

  /** Resolves to whether all that had been added was delivered. */
  async flush(): Promise<boolean> {
    if (!this.isReady()) await this.#resource?.waitForAsyncAttributes?.();
    return this.#outbox.settled(() => this.handOver());
  }

  close(): Promise<boolean> {
    this.#isClosed = true;
    return this.flush();
  }

  reportOverflow(): void {
    for (const bound of ['items', 'bytes'] as const) {
      const dropped = this.#overflow[bound];
      this.#overflow[bound] = 0;
      if (dropped > 0)
        sayQueueFull(dropped, this.#destination.signal, bound, courier.whyStalled(this.#destination));
    }
  }

  #drop(bound: 'items' | 'bytes'): void {
    if (this.#overflow[bound]++ === 0) setTimeout(() => this.reportOverflow(), OVERFLOW_MS).unref();
  }

  #startTimer(): NodeJS.Timeout {
    return setTimeout(() => {
      this.#timer = undefined;
      this.#isDue = this.#open.count > 0;
      this.#sendNext();
    }, this.#limits.delayMs).unref();
  }

  #seal(): void {
    this.#isDue = false;
    if (this.#open.count === 0) return;
    const hasResource = this.isReady();
    const batch = this.#open.take(hasResource ? this.#resource : undefined);
    this.#bytes += batch.body.length;
    this.#sealed.push({ batch, hasResource });
  }

  #sendNext(): void {
    if (this.#outbox.isBusy || this.#isAwaitingResource) return;
    if (!this.isReady()) {
      this.#isAwaitingResource = true;
      void this.#resource?.waitForAsyncAttributes?.().finally(() => {
        this.#isAwaitingResource = false;
        this.#sendNext();
      });
      return;
    }
    if (this.#isDue && this.#sealed.length === 0) this.#seal();
    this.#send();
  }

  #send(): void {
    const next = this.#sealed.shift();
    if (!next) return;
    const { batch, hasResource } = next;
    const { length } = batch.body;
    this.#count -= batch.count;
    this.#outbox.send(hasResource ? batch : withResource(batch, this.#resource as Resource), () => {
      this.#bytes -= length;
      // Not at once, as the courier may be giving up all that it has.
      queueMicrotask(() => this.#sendNext());
    });
  }
}
