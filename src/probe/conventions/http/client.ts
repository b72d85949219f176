import { type Attributes, type Context, context, propagation, SpanKind } from '@opentelemetry/api';
import { redactCredentials } from '../../../redaction/credentials.js';
import { isSuppressed } from '../../../tracing/suppression.js';
import { errorType } from '../../spans/errors.js';
import { Operation } from '../../spans/operation.js';
import { type ConnectionAttempt, ConnectionEvents, type ConnectionSetup } from './connection-setup.js';
import type { ClientInstruments, Peer } from './instruments.js';
import { type HeaderReader, protocolVersion, spanName } from './policy.js';
import { expectRedirect, getRedirectTarget, takeRedirectCount } from './redirects.js';
import { parseAuthority, parseTarget } from './urls.js';

/** Describes an outgoing HTTP request to `HttpTracing.startClientCall`. */
export interface OutgoingRequest {
  /** The HTTP method as it is sent, such as `GET`. */
  readonly method: string;
  /** `http` or `https`, without a colon. */
  readonly scheme: string;
  /** The host and optional port, as in the `Host` header. */
  readonly authority: string;
  /** The path and query as they are sent, or the absolute URL of a request to a proxy. */
  readonly target: string;
  /**
   * The maximum number of consecutive redirects that the client follows. If the response is one redirect more
   * than that, the request's span fails with the error type `too_many_redirects`.
   */
  readonly maxRedirects?: number | undefined;
}

/** Describes the status line and headers of a response to `ClientCall.respond`. */
export interface ClientResponse {
  /** The HTTP status code. */
  readonly status: number;
  /** Looks up a response header. */
  readonly header: HeaderReader;
  /** The HTTP version, such as `1.1`. */
  readonly version?: string | undefined;
  /** The remote end of the connection. A `net.Socket` is a valid value. */
  readonly peer?: Peer | undefined;
}

/**
 * The client span of one outgoing HTTP request, which lasts until the response headers arrive. End it with
 * `respond`, `fail` or `cancel`. Once it has ended, those methods do nothing.
 */
export class ClientCall {
  readonly #instruments: ClientInstruments;
  /** The unredacted URL, for resolving redirects and detecting signed requests. It is never exported. */
  readonly #url: string;
  /** The number of redirects that led to this request. */
  readonly #redirects: number;
  readonly #maxRedirects: number | undefined;
  readonly #operation: Operation;
  readonly #startTime = performance.now();
  /** Undefined unless the request is sampled and may have opened a connection. */
  #connectionEvents: ConnectionEvents | undefined;

  private constructor(
    instruments: ClientInstruments,
    caller: Context,
    url: string,
    maxRedirects: number | undefined,
    metricAttributes: Attributes,
    attributes: Attributes,
  ) {
    this.#instruments = instruments;
    this.#url = url;
    this.#redirects = takeRedirectCount(caller, url);
    this.#maxRedirects = maxRedirects;
    if (this.#redirects > 0) attributes['http.request.resend_count'] = this.#redirects;
    this.#operation = new Operation(instruments, {
      name: spanName(metricAttributes['http.request.method'] as string),
      kind: SpanKind.CLIENT,
      parent: caller,
      startTime: this.#startTime,
      attributes: () => attributes,
      metricAttributes,
    });
  }

  /** @internal */
  static start(instruments: ClientInstruments, request: OutgoingRequest): ClientCall | undefined {
    const caller = context.active();
    if (isSuppressed(caller)) return undefined;
    const { origin, path, rest } = parseTarget(request.target);
    const { scheme, authority } = origin ?? request;
    const { host, port = scheme === 'https' ? 443 : 80 } = parseAuthority(authority);
    if (instruments.policy.ignoresHost(host, port)) return undefined;

    const { policy } = instruments;
    const method = policy.method(request.method);
    // The targets of `CONNECT host:port` and `OPTIONS *` are not paths, and are left out of `url.full`.
    const pathAndQuery = path.startsWith('/')
      ? policy.redact(policy.pathRedactor?.(path) ?? path) + policy.redactQuery(rest)
      : '';
    return new ClientCall(
      instruments,
      caller,
      `${scheme}://${authority}${path}${rest}`,
      request.maxRedirects,
      { 'http.request.method': method, 'server.address': host, 'server.port': port },
      {
        'url.full': `${scheme}://${redactCredentials(authority)}${pathAndQuery}`,
        'http.request.method_original': method === request.method ? undefined : request.method,
      },
    );
  }

  /**
   * Returns the trace context headers to send. Each must replace any request header of the same name. Also
   * records the request headers that the user has chosen to capture.
   *
   * @param header Looks up the request's own headers, which must be final by now.
   */
  traceHeaders(header: HeaderReader): Record<string, string> {
    const headers: Record<string, string> = {};
    if (this.#operation.ended) return headers;
    this.#operation.span.setAttributes(this.#instruments.policy.requestHeaders(header));

    propagation.inject(this.#operation.context, headers);
    const present = Object.keys(headers).filter((name) => header(name) !== undefined);
    // A trace header that is already on the request was probably copied from the app's incoming request. It
    // names the wrong parent span, so it is normally replaced. There are two exceptions:
    // - If the request is signed, replacing the header could break the signature, so no headers are returned.
    // - An existing `baggage` header is the app's own data, so it is kept.
    if (present.some((name) => name !== 'baggage') && this.#isSigned(header)) return {};
    if (present.includes('baggage')) delete headers.baggage;
    return headers;
  }

  /** @internal Notes that the client has begun to open a connection for this request. */
  awaitConnection(attempt: ConnectionAttempt): void {
    this.#getConnectionEvents()?.expect(attempt);
  }

  /**
   * @internal Notes that the request has been given a socket.
   *
   * @param setup What `Connections.claim` has returned for the socket.
   */
  useConnection(setup: ConnectionSetup | undefined): void {
    (setup ? this.#getConnectionEvents() : this.#connectionEvents)?.confirm(setup);
  }

  /**
   * Ends the span when the response headers arrive. A status code of 400 or above marks the span as failed.
   */
  respond({ status, header, version, peer }: ClientResponse): void {
    const operation = this.#operation;
    if (operation.ended) return;
    const { span } = operation;
    this.#connectionEvents?.record();
    operation.setMetricAttribute('http.response.status_code', status);
    if (version) operation.setMetricAttribute('network.protocol.version', protocolVersion(version));
    if (span.isRecording()) {
      span.setAttributes({
        'network.peer.address': peer?.remoteAddress,
        'network.peer.port': peer?.remotePort,
      });
      span.setAttributes(this.#instruments.policy.responseHeaders(header));
    }
    const redirectUrl = getRedirectTarget(this.#url, status, header);
    if (redirectUrl !== undefined) {
      if (this.#redirects === this.#maxRedirects) {
        operation.end({ type: 'too_many_redirects' });
        return;
      }
      expectRedirect(operation.parent, redirectUrl, this.#redirects + 1);
    }
    operation.end(status >= 400 || status < 100 ? { type: String(status) } : undefined);
  }

  /**
   * Ends the span as failed. An `AbortError` counts as a cancellation instead, unless a timeout caused it or
   * `type` is set.
   *
   * @param type The value of `error.type`. The default is the error's code or class.
   */
  fail(error: unknown, type?: string): void {
    if (this.#operation.ended) return;
    const { name, cause } = Object(error) as Error;
    const timedOut = (cause as Error | undefined)?.name === 'TimeoutError';
    if (name === 'AbortError' && !timedOut && type === undefined) {
      this.cancel();
      return;
    }
    const recordedError = timedOut ? cause : error;
    const failedSetup = this.#instruments.connections.claimFailed(error);
    if (failedSetup) this.useConnection(failedSetup);
    this.#connectionEvents?.record(type ?? errorType(recordedError));
    this.#operation.end({ type, error: recordedError, redact: this.#instruments.policy.redactErrorText });
  }

  /** Ends the span without an error, because the caller has cancelled the request. */
  cancel(): void {
    this.#connectionEvents?.record('aborted');
    this.#operation.end();
  }

  /**
   * @internal Ends the span with a value that may be an error. A value without a `message` can only be the
   * reason that the caller passed to `abort(reason)`, so it counts as a cancellation.
   */
  failOrCancel(reason: unknown): void {
    if ('message' in Object(reason)) this.fail(reason);
    else this.cancel();
  }

  /** @internal Ends the span as soon as `signal` aborts, for a client that reports the abort only later. */
  endOnAbort(signal: AbortSignal): void {
    if (signal.aborted) this.failOrCancel(signal.reason);
    else this.#operation.onAbort(signal, () => this.failOrCancel(signal.reason));
  }

  #getConnectionEvents(): ConnectionEvents | undefined {
    const operation = this.#operation;
    if (!this.#connectionEvents && operation.span.isRecording()) {
      const events = new ConnectionEvents(operation.span, this.#startTime);
      this.#connectionEvents = events;
      // `setRequest` adds the events if the process exits before the request ends. `onEndRetained` adds them
      // if the agent ends the span because the probe has been disabled.
      operation.setRequest(events);
      operation.onEndRetained(events.prepareForExit.bind(events));
    }
    return this.#connectionEvents;
  }

  /** Detects AWS and Google request signatures, in a header or the query, and HTTP message signatures. */
  #isSigned(header: HeaderReader): boolean {
    return (
      /SignedHeaders=|^Signature /i.test(String(header('authorization'))) ||
      /SignedHeaders=/i.test(this.#url) ||
      header('signature') !== undefined
    );
  }
}
