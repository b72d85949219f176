import { threadId } from 'node:worker_threads';
import type { Batch } from '../otlp/batch.js';
import {
  sayGuestsLost,
  sayLate,
  sayLost,
  sayNobodyListens,
  sayNotice,
  sayThreadFailed,
} from './complaints.js';
import { ExportDispatcher } from './export-dispatcher.js';
import type { ExportThread } from './export-thread.js';
import { hasFreeDescriptors, NO_FILE_DESCRIPTOR } from './file-descriptors.js';
import { Guest } from './guest.js';
import {
  type AboutGuests,
  BACKLOG,
  type Destination,
  type Failure,
  type GuestReport,
  heldIndexOf,
  MAX_PARCELS,
  OTHER_ITEMS,
  type Receipt,
  type Reply,
  type Signal,
  SPANS,
  type Ticket,
  UNKNOWN_ENDPOINT,
} from './protocol.js';
import { NEVER_STARTED } from './thread-failures.js';
import { ThreadSupervisor } from './thread-supervisor.js';
import { WorkerTickets } from './worker-tickets.js';

interface Parcel {
  readonly destination: Destination;
  /** How many spans, metrics or log records it holds. */
  readonly count: number;
  done(delivered: boolean): void;
  /** Set once it has turned out that nothing listens, or that the collector is to be left alone. It is still being retried. */
  refusal?: Failure | undefined;
}

/** The exports that were under way at some moment. */
export interface DeliveryWatch {
  /** Whether there is nothing left that is worth waiting for. */
  isOver(): boolean;
  /** Blocks until there is news since `isOver`, or for this long. */
  block(ms: number): void;
  /** Returns whether all was delivered. It tells of what is late, unless nobody has waited. */
  conclude(waitedMs: number): boolean;
}

// What is left of the two seconds that an exit may take goes to starting and stopping the thread.
const PATIENCE_MS = 1500;
const THREAD_START_MS = 5000;
/** A thread that is this old and not ready when an exit begins has probably died without the event loop telling. */
const OVERDUE_START_MS = 1000;
/** How often it is checked at exit whether a starting thread has run out of file descriptors. */
const START_POLL_MS = 100;
/** The SDK gives up on a flush after this long. */
export const FLUSH_MS = 30_000;
const PROXY_VARIABLE = /^(https?|no)_proxy$/i;

/**
 * Sends exports from a thread of its own, which starts with the first span or log record. The app's event loop
 * thus holds none of our sockets or retries, no probe sees them, and an exiting process can block
 * until they are through. Worker threads are guests of the main thread's courier.
 */
class Courier {
  /** Whether any exporter sends through it. */
  isInUse = false;
  readonly #environment: NodeJS.ProcessEnv = {};
  readonly #proxyVariables: NodeJS.ProcessEnv = {};
  readonly #parcels = new Map<number, Parcel>();
  readonly #endpoints = new Map<Destination, string>();
  readonly #reached = new Set<Destination>();
  readonly #bell = new Int32Array(new SharedArrayBuffer(4));
  readonly #itemsHeld = new Int32Array(new SharedArrayBuffer(8));
  readonly #supervisor = new ThreadSupervisor({
    data: { bell: this.#bell, proxyVariables: this.#proxyVariables },
    env: this.#environment,
    onReply: (reply) => this.#read(reply),
    onStop: (cause) => this.#threadStopped(cause),
  });
  readonly #dispatcher = new ExportDispatcher(this.#supervisor, {
    onDelay: (id, cause) => Object.assign(this.#parcels.get(id) ?? {}, { refusal: cause }),
    onLoss: (ids, cause) => this.#dropParcels(ids, cause),
  });
  #hasStartedEarly = false;
  #lastId = 0;
  #losses = 0;
  readonly #flushes = new Map<number, () => void>();
  #asGuest: Guest | undefined;
  readonly #tickets = new WorkerTickets();
  #guests: 'staying' | 'called' | 'done' = 'staying';
  #guestsEndpoint: string | undefined;

  /** Once, at the start: the app may change its environment for reasons of its own. */
  readEnvironment(): void {
    Object.assign(this.#environment, process.env, { NODE_OPTIONS: '' });
    for (const name of Object.keys(this.#environment).filter((each) => PROXY_VARIABLE.test(each))) {
      // Windows ignores the case of a name, and keeps whichever it was given.
      this.#proxyVariables[process.platform === 'win32' ? name.toUpperCase() : name] = process.env[name];
      delete this.#environment[name];
    }
  }

  /** Sends through another thread's courier from now on. */
  join(ticket: Ticket, onLastCall: () => void): void {
    this.#asGuest = new Guest(ticket, onLastCall, (id) => this.#flushed(id));
  }

  /** For a worker that is about to start. The thread starts now, as this one may be blocked when it is needed. */
  admit(): Ticket | undefined {
    const host = this.#host()?.ticket;
    if (!host && this.#supervisor.ensureStarted()?.failure) return undefined;
    const ticket = {
      name: `${host?.name ?? `probewright courier ${threadId}/`}${++this.#lastId}/`,
      state: new Int32Array(new SharedArrayBuffer(12)),
      failed: host?.failed ?? this.#tickets.failedFlag(),
      itemsHeld: host?.itemsHeld ?? this.#itemsHeld,
    };
    if (!host) this.#tickets.add(ticket);
    this.#ask({ type: 'admit', ticket });
    return ticket;
  }

  dismiss({ name }: Ticket): void {
    this.#tickets.remove(name);
    this.#ask({ type: 'dismiss', name });
  }

  /** Resolves when what worker threads have handed over is delivered or given up. */
  threadsDelivered(): Promise<void> | undefined {
    if (!this.#host() && !this.#tickets.isInUse) return undefined;
    const id = ++this.#lastId;
    return new Promise((resolve) => {
      // In case the thread fails meanwhile.
      const timer = setTimeout(() => this.#flushed(id), FLUSH_MS).unref();
      this.#flushes.set(id, () => {
        clearTimeout(timer);
        resolve();
      });
      this.#ask({ type: 'flush', id });
    });
  }

  /**
   * Starts the thread as soon as it is certain to be needed, so that an exit does not have to wait for it. A failure
   * is left for the first export to report. Every span calls this, and only the first call does anything.
   */
  startEarly(): void {
    if (this.#hasStartedEarly) return;
    this.#hasStartedEarly = true;
    if (this.isInUse && !this.#asGuest) this.#supervisor.ensureStarted();
  }

  /** Watches what is under way once `gather` has run. A guest hands it over, and leaves the rest to its host. */
  watchDelivery(gather: () => void): DeliveryWatch {
    // Receipts that have waited out a freeze belong to an earlier flush.
    this.#catchUp();
    const losses = this.#losses;
    gather();
    const ids = [...this.#parcels.keys()];
    const left = () => ids.flatMap((id) => this.#parcels.get(id) ?? []);
    const ofGuests = this.#tickets.isInUse || this.#host() ? ++this.#lastId : 0;
    if (ofGuests) this.#ask({ type: 'flush', id: ofGuests });
    if (ofGuests && this.#tickets.isInUse) this.#flushes.set(ofGuests, () => {});
    let rung = 0;
    return {
      isOver: () => {
        rung = this.#catchUp();
        // An answer is not held up for a collector that is not there.
        return left().every(({ refusal }) => refusal) && !this.#flushes.has(ofGuests);
      },
      block: (ms) => void Atomics.wait(this.#bell, 0, rung, ms),
      conclude: (waitedMs) => {
        const late = left().map((parcel) => [this.#endpointOf(parcel), parcel.refusal] as const);
        if (this.#flushes.delete(ofGuests)) late.push([this.#guestsEndpoint ?? UNKNOWN_ENDPOINT, undefined]);
        if (waitedMs > 0) for (const [endpoint, refusal] of late) sayLate(endpoint, waitedMs, refusal);
        return late.length === 0 && this.#losses === losses;
      },
    };
  }

  /** Whether there has been anything to send, or a worker. */
  get hasBeenAsked(): boolean {
    return this.#lastId > 0;
  }

  /** What is known to hold up the exports to a destination. */
  whyStalled(destination: Destination): string | undefined {
    const stalled = [...this.#parcels.values()].find(
      (each) => each.destination === destination && each.refusal,
    );
    return stalled && `${this.#endpointOf(stalled)}: ${stalled.refusal?.problem}`;
  }

  /** The batch's buffer is the courier's from now on. */
  send(destination: Destination, batch: Batch, done: Parcel['done']): void {
    const host = this.#host();
    if (host) {
      host.post({ type: 'parcel', destination, batch });
      done(true);
      return;
    }
    const parcel = { destination, count: batch.count, done };
    const id = ++this.#lastId;
    this.#parcels.set(id, parcel);
    // For each destination, or a backlog of spans would stop the metric that tells of it.
    const waiting = [...this.#parcels.values()].filter((each) => each.destination === parcel.destination);
    const isFirst = !this.#endpoints.has(destination);
    if (waiting.length > MAX_PARCELS) this.#settle(id, { failure: BACKLOG });
    else this.#dispatcher.add({ type: 'parcel', id, destination, batch, isFirst });
  }

  /** Blocks until everything is delivered or given up. A guest leaves that to its host. */
  finish(): void {
    this.#asGuest?.leave();
    this.#catchUp();
    const earlier = this.#supervisor.thread;
    if (earlier && !earlier.isReady && performance.now() - earlier.startedAt > OVERDUE_START_MS)
      earlier.stop(NEVER_STARTED);
    this.#guests = this.#tickets.isInUse ? 'staying' : 'done';
    const isThrough = () => this.#parcels.size === 0 && (this.#guests === 'done' || !this.#tickets.isInUse);
    const began = performance.now();
    let hurried: ExportThread | undefined;
    let deadline: number | undefined;
    let startFailure = NEVER_STARTED;
    for (;;) {
      const rung = this.#catchUp();
      this.#dispatcher.dispatch(true);
      const { thread } = this.#supervisor;
      if (isThrough()) return;
      // The thread may have been replaced meanwhile.
      if (thread !== hurried) thread?.post({ type: 'hurry', withinMs: PATIENCE_MS });
      hurried = thread;
      // The collector's time runs from when the thread is up, which takes long on a starved CPU.
      if (thread?.isReady && this.#guests !== 'staying') deadline ??= performance.now() + PATIENCE_MS;
      const left = (deadline ?? began + THREAD_START_MS) - performance.now();
      // The error of a thread that fails to start cannot arrive while this thread is blocked.
      if (!thread?.isReady && !hasFreeDescriptors(1)) startFailure = NO_FILE_DESCRIPTOR;
      if (left <= 0 || startFailure === NO_FILE_DESCRIPTOR) break;
      Atomics.wait(this.#bell, 0, rung, Math.min(left, START_POLL_MS));
    }
    // No collector has been asked anything.
    if (deadline === undefined) {
      this.#tickets.revokeAll();
      this.#dispatcher.dropAll(startFailure);
      this.#supervisor.thread?.stop(startFailure);
      return;
    }
    const problem = 'it did not answer before the process had to exit';
    for (const id of this.#parcels.keys()) this.#settle(id, { failure: { problem, reason: 'timeout' } });
    if (isThrough()) return;
    const spans = Atomics.exchange(this.#itemsHeld, SPANS, 0);
    if (spans > 0)
      sayLost(spans, 'traces', this.#guestsEndpoint ?? UNKNOWN_ENDPOINT, { problem, reason: 'timeout' });
    else if (this.#guestsEndpoint) sayGuestsLost(this.#guestsEndpoint, problem);
  }

  /** Reads the thread's replies without the event loop. Returns how often the bell had rung before. */
  #catchUp(): number {
    const rung = Atomics.load(this.#bell, 0);
    this.#supervisor.thread?.readReplies();
    return rung;
  }

  #host(): Guest | undefined {
    return this.#asGuest?.isServed() ? this.#asGuest : undefined;
  }

  #ask(request: AboutGuests): void {
    const host = this.#host();
    if (host) host.post(request);
    else this.#supervisor.thread?.post(request);
  }

  #flushed(id: number): void {
    this.#flushes.get(id)?.();
    this.#flushes.delete(id);
  }

  /** The endpoints that have taken an export of this signal whole. */
  reached(signal: Signal): string[] {
    return [...this.#reached]
      .filter((each) => each.signal === signal)
      .map((each) => this.#endpoints.get(each) as string);
  }

  /**
   * What a running thread had may have reached the collector, so it is counted as lost and not sent twice. The rest
   * goes to a new thread, which also admits the app's workers again.
   */
  #threadStopped(cause: Failure): void {
    const tickets = this.#tickets.suspendAll();
    const spans = Atomics.exchange(this.#itemsHeld, SPANS, 0);
    const others = Atomics.exchange(this.#itemsHeld, OTHER_ITEMS, 0);
    const sent = [...this.#parcels.keys()].filter((id) => !this.#dispatcher.has(id));
    this.#dropParcels(sent, cause, { spans, others });
    for (const id of this.#flushes.keys()) this.#flushed(id);
    if (tickets.length === 0 || this.#supervisor.ensureStarted()?.failure) this.#tickets.revokeAll();
    else for (const ticket of tickets) this.#supervisor.thread?.post({ type: 'admit', ticket });
    this.#dispatcher.dispatch();
  }

  /** Reports these parcels as lost in one warning, together with the items `ofWorkers`. */
  #dropParcels(ids: number[], cause: Failure, ofWorkers = { spans: 0, others: 0 }): void {
    const lost = ids.flatMap((id) => this.#parcels.get(id) ?? []);
    if (lost.length + ofWorkers.spans + ofWorkers.others === 0) return;
    for (const id of ids) this.#parcels.delete(id);
    const ofSpans = lost.filter(({ destination }) => destination.signal === 'traces');
    const spans = ofSpans.reduce((sum, { count }) => sum + count, ofWorkers.spans);
    sayThreadFailed(spans, cause);
    this.#losses++;
    for (const parcel of lost) parcel.done(false);
  }

  #read(reply: Exclude<Reply, { type: 'crashed' }>): void {
    if (reply.type === 'ready') this.#dispatcher.dispatch();
    else if (reply.type === 'receipt') this.#settle(reply.id, reply);
    else if (reply.type !== 'endpoint' && reply.type !== 'stalled') this.#readOfGuests(reply);
    else {
      const parcel = this.#parcels.get(reply.id);
      if (!parcel) return;
      if (reply.type === 'endpoint') this.#endpoints.set(parcel.destination, reply.endpoint);
      else parcel.refusal = reply.failure;
      if (parcel.refusal?.reason === 'refused' && parcel.destination.isDefault)
        sayNobodyListens(this.#endpointOf(parcel));
    }
  }

  #readOfGuests(report: GuestReport): void {
    if (report.type === 'flushed') this.#flushed(report.id);
    else if (report.type === 'guest admitted') this.#tickets.add(report.ticket);
    else if (report.type === 'guest dismissed') this.#tickets.remove(report.name);
    else if (report.type === 'guests called') this.#guests = 'called';
    else if (report.type === 'guests done') this.#guests = 'done';
    else if (report.type === 'guests sending') this.#guestsEndpoint = report.endpoint;
    else if (report.type === 'guests sent') this.#settleOfGuests(report);
    else sayNobodyListens(report.endpoint);
  }

  #settleOfGuests({
    signal,
    count,
    endpoint,
    failure,
    notice,
  }: Extract<GuestReport, { type: 'guests sent' }>): void {
    if (notice) sayNotice(endpoint, notice);
    // They were given up for lost, and the process has lived on after all.
    if (Atomics.load(this.#itemsHeld, heldIndexOf(signal)) < count) return;
    Atomics.sub(this.#itemsHeld, heldIndexOf(signal), count);
    if (!failure) return;
    this.#losses++;
    sayLost(failure.rejected ?? count, signal, endpoint, failure);
  }

  #settle(id: number, { failure, notice }: Receipt): void {
    const parcel = this.#parcels.get(id);
    if (!parcel) return;
    this.#parcels.delete(id);
    if (notice) sayNotice(this.#endpointOf(parcel), notice);
    if (failure) this.#losses++;
    if (!failure) this.#reached.add(parcel.destination);
    else
      sayLost(failure.rejected ?? parcel.count, parcel.destination.signal, this.#endpointOf(parcel), failure);
    parcel.done(!failure || failure.rejected !== undefined);
  }

  #endpointOf({ destination }: Parcel): string {
    return this.#endpoints.get(destination) ?? UNKNOWN_ENDPOINT;
  }
}

export const courier = new Courier();
