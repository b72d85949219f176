import threads, {
  MessageChannel,
  type MessagePort,
  receiveMessageOnPort,
  threadId,
} from 'node:worker_threads';
import { context, ROOT_CONTEXT } from '@opentelemetry/api';
import { pnpFlags } from '../../../hooks/pnp.js';
import type { Batch } from '../otlp/batch.js';
import {
  NEVER_STARTED,
  sayGuestsLost,
  sayLate,
  sayLost,
  sayNobodyListens,
  sayNotice,
  sayThreadFailed,
} from './complaints.js';
import { Guest } from './guest.js';
import type { Signal } from './protocol.js';
import {
  type AboutGuests,
  BACKLOG,
  type CourierData,
  type Destination,
  type Failure,
  type GuestReport,
  MAX_PARCELS,
  type Receipt,
  type Reply,
  type Request,
  type Ticket,
  UNKNOWN_ENDPOINT,
} from './protocol.js';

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

// Kept now, before a probe wraps it.
const { Worker } = threads;

// What is left of the two seconds that an exit may take goes to starting and stopping the thread.
const PATIENCE_MS = 1500;
const THREAD_START_MS = 5000;
/** The SDK gives up on a flush after this long. */
export const FLUSH_MS = 30_000;
const PROXY_VARIABLE = /^(https?|no)_proxy$/i;

/**
 * Sends exports from a thread of its own, which starts with the first of them. The app's event loop
 * thus holds none of our sockets or retries, no probe sees them, and an exiting process can block
 * until they are through. Worker threads are guests of the main thread's courier.
 */
class Courier {
  /** Whether any exporter sends through it. */
  isInUse = false;
  #environment: NodeJS.ProcessEnv = {};
  readonly #proxyVariables: NodeJS.ProcessEnv = {};
  readonly #parcels = new Map<number, Parcel>();
  readonly #endpoints = new Map<Destination, string>();
  readonly #reached = new Set<Destination>();
  readonly #bell = new Int32Array(new SharedArrayBuffer(4));
  readonly #spansHeld = new Int32Array(new SharedArrayBuffer(4));
  #port: MessagePort | undefined;
  #lastId = 0;
  #losses = 0;
  readonly #flushes = new Map<number, () => void>();
  #asGuest: Guest | undefined;
  /** Shared with the guests of the running thread, from the first of them on. */
  #failed: Int32Array | undefined;
  #guests: 'staying' | 'called' | 'done' = 'staying';
  #guestsEndpoint: string | undefined;

  /** Once, at the start: the app may change its environment for reasons of its own. */
  readEnvironment(): void {
    this.#environment = { ...process.env, NODE_OPTIONS: '' };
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
    if (!host && !this.#ensureThread()) return undefined;
    if (!host) this.#failed ??= new Int32Array(new SharedArrayBuffer(4));
    const ticket = {
      name: `${host?.name ?? `probewright courier ${threadId}/`}${++this.#lastId}/`,
      state: new Int32Array(new SharedArrayBuffer(12)),
      failed: host?.failed ?? (this.#failed as Int32Array),
    };
    this.#ask({ type: 'admit', ticket });
    return ticket;
  }

  dismiss({ name }: Ticket): void {
    this.#ask({ type: 'dismiss', name });
  }

  /** Resolves when what worker threads have handed over is delivered or given up. */
  threadsDelivered(): Promise<void> | undefined {
    if (!this.#host() && !this.#failed) return undefined;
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

  startEarly(): void {
    if (this.isInUse) this.#ensureThread();
  }

  /** Watches what is under way once `gather` has run. A guest hands it over, and leaves the rest to its host. */
  watchDelivery(gather: () => void): DeliveryWatch {
    // Receipts that have waited out a freeze belong to an earlier flush.
    this.#catchUp();
    const losses = this.#losses;
    gather();
    const ids = [...this.#parcels.keys()];
    const left = () => ids.flatMap((id) => this.#parcels.get(id) ?? []);
    const ofGuests = this.#failed || this.#host() ? ++this.#lastId : 0;
    if (ofGuests) this.#ask({ type: 'flush', id: ofGuests });
    if (ofGuests && this.#failed) this.#flushes.set(ofGuests, () => {});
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
    if (waiting.length > MAX_PARCELS) {
      this.#settle(id, { failure: BACKLOG });
      return;
    }
    if (!this.#ensureThread()) return;
    try {
      const isFirst = !this.#endpoints.has(destination);
      this.#port?.postMessage({ type: 'parcel', id, destination, batch, isFirst } satisfies Request, [
        batch.body.buffer,
      ]);
    } catch (error) {
      this.#threadFailed(error);
    }
  }

  /** Blocks until everything is delivered or given up. A guest leaves that to its host. */
  finish(): void {
    this.#asGuest?.leave();
    this.#guests = this.#failed ? 'staying' : 'done';
    const isThrough = () => this.#parcels.size === 0 && this.#guests === 'done';
    if (!this.#port || isThrough()) return;
    this.#post({ type: 'hurry', withinMs: PATIENCE_MS });
    const began = performance.now();
    let deadline: number | undefined;
    for (;;) {
      const rung = this.#catchUp();
      // The collector's time runs from when the thread is up, which takes long on a starved CPU.
      const isUp = [...this.#parcels.values()].every(({ destination }) => this.#endpoints.has(destination));
      if (isUp && this.#haveGuestsHeard()) deadline ??= performance.now() + PATIENCE_MS;
      const left = (deadline ?? began + THREAD_START_MS) - performance.now();
      if (isThrough() || left <= 0) break;
      Atomics.wait(this.#bell, 0, rung, left);
    }
    // Its error cannot arrive while this thread is blocked, and no collector has been asked anything.
    if (deadline === undefined && !isThrough()) {
      this.#threadFailed(NEVER_STARTED);
      return;
    }
    const problem = 'it did not answer before the process had to exit';
    for (const id of this.#parcels.keys()) this.#settle(id, { failure: { problem, reason: 'timeout' } });
    if (isThrough()) return;
    const spans = Atomics.exchange(this.#spansHeld, 0, 0);
    if (spans > 0)
      sayLost(spans, 'traces', this.#guestsEndpoint ?? UNKNOWN_ENDPOINT, { problem, reason: 'timeout' });
    else if (this.#guestsEndpoint) sayGuestsLost(this.#guestsEndpoint, problem);
  }

  /** Reads the thread's replies without the event loop. Returns how often the bell had rung before. */
  #catchUp(): number {
    const rung = Atomics.load(this.#bell, 0);
    for (;;) {
      const next = this.#port && receiveMessageOnPort(this.#port);
      if (!next) return rung;
      this.#read(next.message);
    }
  }

  #haveGuestsHeard(): boolean {
    return this.#guests !== 'staying';
  }

  #host(): Guest | undefined {
    return this.#asGuest?.isServed() ? this.#asGuest : undefined;
  }

  #ask(request: AboutGuests): void {
    const host = this.#host();
    if (host) host.post(request);
    else this.#post(request);
  }

  #flushed(id: number): void {
    this.#flushes.get(id)?.();
    this.#flushes.delete(id);
  }

  #ensureThread(): boolean {
    try {
      this.#port ??= context.with(ROOT_CONTEXT, () => this.#startThread());
      return true;
    } catch (error) {
      this.#threadFailed(error);
      return false;
    }
  }

  /** The endpoints that have taken an export of this signal whole. */
  reached(signal: Signal): string[] {
    return [...this.#reached]
      .filter((each) => each.signal === signal)
      .map((each) => this.#endpoints.get(each) as string);
  }

  #startThread(): MessagePort {
    const { port1, port2 } = new MessageChannel();
    const thread = new Worker(require.resolve('#dist/courier-thread'), {
      name: 'probewright courier',
      workerData: {
        port: port2,
        bell: this.#bell,
        spansHeld: this.#spansHeld,
        proxyVariables: this.#proxyVariables,
      } satisfies CourierData,
      transferList: [port2],
      env: this.#environment,
      execArgv: pnpFlags(),
      // These keep its streams from being piped into the app's.
      stdout: true,
      stderr: true,
      resourceLimits: { maxYoungGenerationSizeMb: 2 },
    });
    thread.on('error', (error) => this.#threadFailed(error)).unref();
    port1.on('message', (reply) => this.#read(reply)).unref();
    return port1;
  }

  #threadFailed(error: unknown): void {
    const ofSpans = [...this.#parcels.values()].filter(({ destination }) => destination.signal === 'traces');
    sayThreadFailed(
      ofSpans.reduce((sum, { count }) => sum + count, Atomics.exchange(this.#spansHeld, 0, 0)),
      error,
    );
    this.#losses++;
    this.#port = undefined;
    if (this.#failed) Atomics.store(this.#failed, 0, 1);
    this.#failed = undefined;
    for (const parcel of this.#parcels.values()) parcel.done(false);
    this.#parcels.clear();
  }

  #post(request: Request): void {
    this.#port?.postMessage(request);
  }

  #read(reply: Reply): void {
    if (reply.type === 'receipt') this.#settle(reply.id, reply);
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
    if (signal === 'traces') {
      // They were given up for lost, and the process has lived on after all.
      if (Atomics.load(this.#spansHeld, 0) < count) return;
      Atomics.sub(this.#spansHeld, 0, count);
    }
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
