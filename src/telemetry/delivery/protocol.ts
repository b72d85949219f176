import type { MessagePort } from 'node:worker_threads';
import type { Batch } from '../otlp/batch.js';
import type { Signal } from '../otlp/json.js';

export type { Signal };
export type Protocol = 'http/protobuf' | 'http/json' | 'grpc';

/** All that it takes to send one signal to one collector. The courier's thread reads no variable and no file. */
export interface Destination {
  readonly signal: Signal;
  readonly protocol: Protocol;
  /** For gRPC it has no path, or is a `unix:` one. */
  readonly url: string;
  /** Whether nobody has named any collector. */
  readonly isDefault: boolean;
  readonly headers: Readonly<Record<string, string>>;
  readonly isGzipped: boolean;
  readonly timeoutMs: number;
  /** The contents of the files. */
  readonly tls: { readonly ca?: string; readonly cert?: string; readonly key?: string };
}

/** The values of `reason` in the metric of dropped spans. */
export type LossReason =
  'refused' | 'timeout' | 'unavailable' | 'rejected' | 'backlog' | 'queue_full' | 'other';

export interface Failure {
  readonly problem: string;
  readonly reason: LossReason;
  /** How many items the collector turned down, if it took the rest. */
  readonly rejected?: number;
  /** What to do, if the collector is not to blame. */
  readonly remedy?: string;
}

export interface Receipt {
  readonly failure?: Failure | undefined;
  /** What the collector has said of an export that it took. */
  readonly notice?: string | undefined;
}

export interface CourierData {
  readonly port: MessagePort;
  /** Counts the replies, so that a thread that cannot wait for events can wait for this. */
  readonly bell: Int32Array;
  /** `HTTP_PROXY` and its kin, which the thread's own environment lacks. */
  readonly proxyVariables: NodeJS.ProcessEnv;
}

/** A worker thread's way to the courier of the thread that started it. */
export interface Ticket {
  /** Of its `BroadcastChannel`. It starts with the name of its parent's. */
  readonly name: string;
  /** Indexed by `ADMITTED`, `PRESENT` and `DRAINING`. */
  readonly state: Int32Array;
  /** Set when the courier's thread has stopped and cannot be replaced. */
  readonly failed: Int32Array;
  /**
   * Counts the items that workers have handed over, until the main thread hears what became of them. Indexed by
   * `SPANS` and `OTHER_ITEMS`.
   */
  readonly itemsHeld: Int32Array;
}

export const SPANS = 0;
export const OTHER_ITEMS = 1;
export const heldIndexOf = (signal: Signal): number => (signal === 'traces' ? SPANS : OTHER_ITEMS);

/** Set while the courier listens. A channel keeps nothing for those who join later. */
export const ADMITTED = 0;
/** Set while the worker's agent listens. */
export const PRESENT = 1;
/** Set once the worker has heard the last call. */
export const DRAINING = 2;

/** What any thread may ask with regard to worker threads. */
export type AboutGuests =
  | { readonly type: 'admit'; readonly ticket: Ticket }
  | { readonly type: 'dismiss'; readonly name: string }
  | { readonly type: 'flush'; readonly id: number };

export type FromGuest =
  | AboutGuests
  | {
      readonly type: 'parcel';
      readonly destination: Destination;
      readonly batch: Batch;
    }
  | { readonly type: 'drained' };

export type Flushed = { readonly type: 'flushed'; readonly id: number };
export type ToGuest = Flushed | { readonly type: 'admitted' } | { readonly type: 'last call' };

export type Request =
  | AboutGuests
  | {
      readonly type: 'parcel';
      readonly id: number;
      readonly destination: Destination;
      readonly batch: Batch;
      /** Asks for an `endpoint` reply. */
      readonly isFirst: boolean;
    }
  | { readonly type: 'hurry'; readonly withinMs: number };

export type Reply =
  | { readonly type: 'ready' }
  | { readonly type: 'crashed'; readonly problem: string }
  | { readonly type: 'endpoint'; readonly id: number; readonly endpoint: string }
  | { readonly type: 'stalled'; readonly id: number; readonly failure: Failure }
  | ({ readonly type: 'receipt'; readonly id: number } & Receipt)
  | GuestReport;

/** The main thread speaks for the workers, which may be gone by the time there is something to say. */
export type GuestReport =
  | Flushed
  | { readonly type: 'guest admitted'; readonly ticket: Ticket }
  | { readonly type: 'guest dismissed'; readonly name: string }
  | { readonly type: 'guests called' }
  | { readonly type: 'guests done' }
  | { readonly type: 'guests sending'; readonly endpoint: string }
  | { readonly type: 'guests refused'; readonly endpoint: string }
  | ({
      readonly type: 'guests sent';
      readonly endpoint: string;
      readonly signal: Signal;
      readonly count: number;
    } & Receipt);

export const UNKNOWN_ENDPOINT = 'the OTLP endpoint';

/** Joins an endpoint and its proxy, where they are printed. */
export const THROUGH = ' through the proxy ';

export const MAX_PARCELS = 256;
export const BACKLOG: Failure = {
  problem: 'too many exports are waiting for it already',
  reason: 'backlog',
};

/** A batch is sealed once it has this much. */
export const MAX_BATCH_BYTES = 1024 * 1024;
/** Of the encoded items that wait for one destination or are under way to it. */
export const MAX_QUEUE_BYTES = 32 * 1024 * 1024;

/** Node's timers take no more, which is nearly 25 days. */
export const LONGEST_TIMER_MS = 2 ** 31 - 1;
