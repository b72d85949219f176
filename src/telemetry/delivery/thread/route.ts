import type * as Zlib from 'node:zlib';
import { asJson } from '../../otlp/json.js';
import { itemsIn, requestOf } from '../../otlp/request.js';
import { type DeliveryResult, type Destination, type Failure, PROXY_SEPARATOR } from '../protocol.js';
import { collectorAt } from './connection.js';
import { grpcSender } from './grpc.js';
import { httpSender } from './http.js';
import type { Send } from './outcome.js';
import { proxyFor, UnusableProxy } from './proxy-rule.js';
import { type Attempts, Retrier } from './retries.js';

/** The default message limit of a gRPC server, less the frame header. */
const MAX_REQUEST_BYTES = 4 * 1024 * 1024 - 5;
/** The size limit is never lowered below this, so that one rejected small request does not make all later ones tiny. */
const MIN_LIMIT_BYTES = 64 * 1024;

/**
 * Delivers exports to one destination, for all threads of the app. It converts, compresses and splits requests, and
 * remembers the size at which the collector has rejected one.
 */
export class Route {
  /** The endpoint as warnings print it: without credentials or query, and with its proxy. */
  readonly endpoint: string;
  readonly #destination: Destination;
  readonly #retrier: Retrier;
  #maxBytes = MAX_REQUEST_BYTES;

  constructor(destination: Destination, proxyVariables: NodeJS.ProcessEnv) {
    const url = new URL(destination.url);
    const collector = collectorAt(url);
    const isGrpc = destination.protocol === 'grpc';
    const address = collector ? `${collector.host}:${collector.port}` : url.href;
    this.endpoint = isGrpc ? address : url.origin + url.pathname;
    this.#destination = destination;
    let send: Send;
    try {
      const proxy = collector && proxyFor(collector, proxyVariables);
      if (proxy) this.endpoint += PROXY_SEPARATOR + proxy.url.host;
      send = (isGrpc ? grpcSender : httpSender)({ destination, url, collector, proxy });
    } catch (error) {
      if (!(error instanceof UnusableProxy)) throw error;
      send = async () => ({ failure: { problem: error.message, remedy: error.remedy, reason: 'other' } });
    }
    this.#retrier = new Retrier(send, destination.timeoutMs);
  }

  /** Calls `onStalled` when it becomes clear that the request will not finish soon. */
  async deliver(
    request: Uint8Array,
    count: number,
    onStalled: (why: Failure) => void,
  ): Promise<DeliveryResult> {
    const attempts = this.#retrier.begin(onStalled);
    try {
      return await this.#send(request, count, attempts);
    } finally {
      attempts.end();
    }
  }

  async #send(request: Uint8Array, count: number, attempts: Attempts): Promise<DeliveryResult> {
    const { signal, protocol, isGzipped } = this.#destination;
    const body = protocol === 'http/json' ? asJson(signal, request) : request;
    if (body.length <= this.#maxBytes || count === 1) {
      const { failure, notice, isTooLarge } = await attempts.send(
        isGzipped ? (require('node:zlib') as typeof Zlib).gzipSync(body) : body,
      );
      if (!isTooLarge || count === 1) return { failure, notice };
      this.#maxBytes = Math.max(MIN_LIMIT_BYTES, Math.min(this.#maxBytes, body.length * 0.75));
    }
    const items = itemsIn(request);
    const halves = [items.slice(0, items.length >> 1), items.slice(items.length >> 1)];
    let [rejected, result] = [0, {} as DeliveryResult];
    for (const half of halves) {
      const { failure, notice } = await this.#send(requestOf(half), half.length, attempts);
      if (failure) rejected += failure.rejected ?? half.length;
      result = { failure: failure ?? result.failure, notice: notice ?? result.notice };
    }
    return { ...result, failure: result.failure && { ...result.failure, rejected } };
  }
}
