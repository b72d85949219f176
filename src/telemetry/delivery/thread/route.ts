import type * as Zlib from 'node:zlib';
import { protobufToJson } from '../../otlp/json.js';
import { buildRequest, extractItems } from '../../otlp/request.js';
import { type DeliveryResult, type Destination, type Failure, PROXY_SEPARATOR } from '../protocol.js';
import { parseCollectorAddress } from './connection.js';
import { createGrpcSender } from './grpc.js';
import { createHttpSender } from './http.js';
import type { Send } from './outcome.js';
import { InvalidProxyError, selectProxy } from './proxy-rule.js';
import { type Attempts, Retrier } from './retries.js';

/** The default message limit of a gRPC server, less the frame header. */
const MAX_REQUEST_BYTES = 4 * 1024 * 1024 - 5;
/**
 * When the collector rejects a request as too large, the size limit is lowered to this fraction of the
 * rejected request's size.
 */
const LIMIT_REDUCTION = 0.75;
/**
 * The size limit is never lowered below this, so that one rejected small request does not make all later ones
 * tiny.
 */
const MIN_LIMIT_BYTES = 64 * 1024;

/**
 * Delivers exports to one destination, for all threads of the app. A route converts requests to JSON,
 * compresses and splits them as needed, and lowers its size limit when the collector rejects a request as too
 * large.
 */
export class Route {
  /**
   * The endpoint as warnings print it. Credentials and the query are left out, and the proxy is named if
   * there is one.
   */
  readonly endpoint: string;
  readonly #destination: Destination;
  readonly #retrier: Retrier;
  #maxBytes = MAX_REQUEST_BYTES;

  constructor(destination: Destination, proxyVariables: NodeJS.ProcessEnv) {
    const url = new URL(destination.url);
    const collector = parseCollectorAddress(url);
    const isGrpc = destination.protocol === 'grpc';
    const address = collector ? `${collector.host}:${collector.port}` : url.href;
    this.endpoint = isGrpc ? address : url.origin + url.pathname;
    this.#destination = destination;
    let send: Send;
    try {
      const proxy = collector && selectProxy(collector, proxyVariables);
      if (proxy) this.endpoint += PROXY_SEPARATOR + proxy.url.host;
      const createSender = isGrpc ? createGrpcSender : createHttpSender;
      send = createSender({ destination, url, collector, proxy });
    } catch (error) {
      if (!(error instanceof InvalidProxyError)) throw error;
      send = async () => ({ failure: { problem: error.message, remedy: error.remedy, reason: 'other' } });
    }
    this.#retrier = new Retrier(send, destination.timeoutMs);
  }

  /**
   * Delivers a protobuf export request that holds `count` items (spans, metrics or log records). Calls
   * `onStalled` each time the connection is refused, and when the collector asks for a retry delay that is
   * longer than the time left for the export.
   */
  async deliver(
    request: Uint8Array,
    count: number,
    onStalled: (cause: Failure) => void,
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
    const body = protocol === 'http/json' ? protobufToJson(signal, request) : request;
    if (body.length <= this.#maxBytes || count === 1) {
      const payload = isGzipped ? (require('node:zlib') as typeof Zlib).gzipSync(body) : body;
      const { failure, notice, isTooLarge } = await attempts.send(payload);
      if (!isTooLarge || count === 1) return { failure, notice };
      this.#maxBytes = Math.max(MIN_LIMIT_BYTES, Math.min(this.#maxBytes, body.length * LIMIT_REDUCTION));
    }
    return this.#sendInHalves(request, attempts);
  }

  /** Splits an oversized request in two, and combines the results of sending each half. */
  async #sendInHalves(request: Uint8Array, attempts: Attempts): Promise<DeliveryResult> {
    const items = extractItems(request);
    const middle = Math.floor(items.length / 2);
    const halves = [items.slice(0, middle), items.slice(middle)];
    let rejected = 0;
    let result: DeliveryResult = {};
    for (const half of halves) {
      const { failure, notice } = await this.#send(buildRequest(half), half.length, attempts);
      if (failure) rejected += failure.rejected ?? half.length;
      result = { failure: failure ?? result.failure, notice: notice ?? result.notice };
    }
    return { ...result, failure: result.failure && { ...result.failure, rejected } };
  }
}
