// On the courier's thread: takes the parcels of worker threads, and sends those of a kind as one.
import { BroadcastChannel, type MessagePort, receiveMessageOnPort } from 'node:worker_threads';
import { describeError } from '../../../base/diag.js';
import type { Batch } from '../../otlp/batch.js';
import { itemsIn, requestOf } from '../../otlp/request.js';
import {
  ADMITTED,
  BACKLOG,
  type Destination,
  DRAINING,
  type Failure,
  type Flushed,
  type FromGuest,
  type GuestReport,
  MAX_BATCH_BYTES,
  MAX_PARCELS,
  MAX_QUEUE_BYTES,
  PRESENT,
  type Receipt,
  type Ticket,
  type ToGuest,
  UNKNOWN_ENDPOINT,
} from '../protocol.js';
import type { Route } from './route.js';

interface Host {
  routeTo(destination: Destination): Route;
  report(report: GuestReport): void;
}

interface Line {
  readonly ticket: Ticket;
  readonly channel: BroadcastChannel;
  drained?(): void;
}

/** Workers' batches that are to go as one. */
interface Bundle {
  readonly destination: Destination;
  readonly batches: Batch[];
  readonly timer: NodeJS.Timeout;
  count: number;
  bytes: number;
}

const HOLD_MS = 1000;
const BATCH_COUNT = 512;
/** How long an exit waits for a worker that is busy or blocked. */
const LAST_CALL_MS = 250;

export class Guests {
  readonly #host: Host;
  readonly #lines = new Map<string, Line>();
  readonly #bundles = new Map<string, Bundle>();
  readonly #underWay = new Set<Promise<void>>();
  #bytesUnderWay = 0;
  #lastEndpoint: string | undefined;
  #hasHadAny = false;

  constructor(host: Host) {
    this.#host = host;
  }

  serve(request: Exclude<FromGuest, { type: 'drained' }>, answer: (message: Flushed) => void): void {
    if (request.type === 'parcel') this.#hold(request.destination, request.batch);
    else if (request.type === 'admit') this.#admit(request.ticket);
    else if (request.type === 'dismiss') this.#dismiss(request.name);
    else void this.#flush().then(() => answer({ type: 'flushed', id: request.id }));
  }

  /** The process is exiting. Workers that are still running get to hand over their metrics. */
  async lastCall(): Promise<void> {
    if (!this.#hasHadAny) return;
    this.#host.report({ type: 'guests called' });
    void this.#flush();
    const present = [...this.#lines.values()].filter(({ ticket }) => Atomics.load(ticket.state, PRESENT));
    const answers = present.map(
      (line) =>
        new Promise<void>((resolve) => {
          line.drained = resolve;
          line.channel.postMessage({ type: 'last call' } satisfies ToGuest);
          setTimeout(() => Atomics.load(line.ticket.state, DRAINING) || resolve(), LAST_CALL_MS);
        }),
    );
    await Promise.all(answers);
    await this.#flush();
    this.#host.report({ type: 'guests done' });
  }

  #admit(ticket: Ticket): void {
    const line = { ticket, channel: new BroadcastChannel(ticket.name) };
    line.channel.onmessage = (event) => this.#read(line, (event as { data: FromGuest }).data);
    this.#lines.set(ticket.name, line);
    this.#hasHadAny = true;
    this.#host.report({ type: 'guest admitted', ticket });
    line.channel.postMessage({ type: 'admitted' } satisfies ToGuest);
    Atomics.store(ticket.state, ADMITTED, 1);
    Atomics.notify(ticket.state, ADMITTED);
  }

  /** A worker's own workers end with it. */
  #dismiss(ancestor: string): void {
    for (const [name, line] of this.#lines) {
      if (!name.startsWith(ancestor)) continue;
      this.#catchUp(line);
      this.#lines.delete(name);
      line.drained?.();
      line.channel.close();
    }
    this.#host.report({ type: 'guest dismissed', name: ancestor });
  }

  #read(line: Line, message: FromGuest): void {
    if (message.type === 'drained') line.drained?.();
    else
      this.serve(message, (answer) => this.#lines.has(line.ticket.name) && line.channel.postMessage(answer));
  }

  /** Messages on different channels come in no order. */
  #catchUp(line: Line): void {
    while (this.#lines.has(line.ticket.name)) {
      const next = receiveMessageOnPort(line.channel as unknown as MessagePort);
      if (!next) return;
      this.#read(line, next.message);
    }
  }

  #hold(destination: Destination, batch: Batch): void {
    const key = JSON.stringify(destination);
    const { count, body } = batch;
    const held = this.#bundles.get(key);
    if (held && (held.count + count > BATCH_COUNT || held.bytes + body.length > MAX_BATCH_BYTES))
      this.#send(key);
    const bundle = this.#bundles.get(key) ?? {
      destination,
      batches: [],
      timer: setTimeout(() => this.#send(key), HOLD_MS),
      count: 0,
      bytes: 0,
    };
    this.#bundles.set(key, bundle);
    bundle.batches.push(batch);
    bundle.count += count;
    bundle.bytes += body.length;
    // They come in whole exports already, and a backend may refuse two points of one series in a request.
    if (destination.signal === 'metrics') this.#send(key);
  }

  async #flush(): Promise<void> {
    for (const line of this.#lines.values()) this.#catchUp(line);
    for (const key of this.#bundles.keys()) this.#send(key);
    await Promise.all(this.#underWay);
  }

  #send(key: string): void {
    const bundle = this.#bundles.get(key) as Bundle;
    this.#bundles.delete(key);
    clearTimeout(bundle.timer);
    const sending = this.#deliver(bundle).then(() => void this.#underWay.delete(sending));
    this.#underWay.add(sending);
  }

  async #deliver({ destination, batches, count, bytes }: Bundle): Promise<void> {
    const { report, routeTo } = this.#host;
    let endpoint = UNKNOWN_ENDPOINT;
    let receipt: Receipt;
    const hasRoom = this.#underWay.size < MAX_PARCELS && this.#bytesUnderWay < MAX_QUEUE_BYTES;
    this.#bytesUnderWay += bytes;
    try {
      const route = routeTo(destination);
      endpoint = route.endpoint;
      if (endpoint !== this.#lastEndpoint) report({ type: 'guests sending', endpoint });
      this.#lastEndpoint = endpoint;
      const stalled = ({ reason }: Failure) => {
        if (reason === 'refused' && destination.isDefault) report({ type: 'guests refused', endpoint });
      };
      const request = () => requestOf(batches.flatMap(({ body }) => itemsIn(body)));
      receipt = hasRoom ? await route.deliver(request(), count, stalled) : { failure: BACKLOG };
    } catch (error) {
      receipt = { failure: { problem: describeError(error), reason: 'other' } };
    }
    this.#bytesUnderWay -= bytes;
    report({ type: 'guests sent', endpoint, signal: destination.signal, count, ...receipt });
  }
}
