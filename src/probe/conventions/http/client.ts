import { type Attributes, type Context, context, propagation, SpanKind } from '@opentelemetry/api';
import { redactCredentials } from '../../../redaction/credentials.js';
import { isSuppressed } from '../../../tracing/suppression.js';
import { Operation } from '../../spans/operation.js';
import { type HeaderReader, protocolVersion, spanName } from './policy.js';
import { expectRedirect, redirectsBefore, redirectTarget } from './redirects.js';
import type { Peer, Side } from './side.js';
import { parseAuthority, parseTarget } from './urls.js';

export interface OutgoingRequest {
  readonly method: string;
  readonly scheme: string;
  /** The `Host` header, or what it would be. */
  readonly authority: string;
  /** The path and query as they are sent. */
  readonly target: string;
  /** How many redirects in a row the client follows. One more fails the request. */
  readonly maxRedirects?: number | undefined;
}

export interface ClientResponse {
  readonly status: number;
  readonly header: HeaderReader;
  readonly version?: string | undefined;
  readonly peer?: Peer | undefined;
}

/** One outgoing request, up to the head of its response. Only the first way of ending it counts. */
export class ClientCall {
  readonly #side: Side;
  readonly #url: string;
  readonly #redirects: number;
  readonly #maxRedirects: number | undefined;
  readonly #operation: Operation;

  private constructor(
    side: Side,
    caller: Context,
    url: string,
    maxRedirects: number | undefined,
    metricAttributes: Attributes,
    attributes: Attributes,
  ) {
    this.#side = side;
    this.#url = url;
    this.#redirects = redirectsBefore(caller, url);
    this.#maxRedirects = maxRedirects;
    if (this.#redirects > 0) attributes['http.request.resend_count'] = this.#redirects;
    this.#operation = new Operation(side, {
      name: spanName(metricAttributes['http.request.method'] as string),
      kind: SpanKind.CLIENT,
      parent: caller,
      attributes: () => attributes,
      metricAttributes,
    });
  }

  /** @internal */
  static start(side: Side, request: OutgoingRequest): ClientCall | undefined {
    const caller = context.active();
    if (isSuppressed(caller)) return undefined;
    const { origin, path, rest } = parseTarget(request.target);
    const { scheme, authority } = origin ?? request;
    const { host, port = scheme === 'https' ? 443 : 80 } = parseAuthority(authority);
    if (side.policy.ignoresHost(host, port)) return undefined;

    const { policy } = side;
    const method = policy.method(request.method);
    // The targets of CONNECT and `OPTIONS *` are no paths.
    const resource = path.startsWith('/')
      ? policy.redact(policy.pathRedactor?.(path) ?? path) + policy.redactQuery(rest)
      : '';
    return new ClientCall(
      side,
      caller,
      `${scheme}://${authority}${path}${rest}`,
      request.maxRedirects,
      { 'http.request.method': method, 'server.address': host, 'server.port': port },
      {
        'url.full': `${scheme}://${redactCredentials(authority)}${resource}`,
        'http.request.method_original': method === request.method ? undefined : request.method,
      },
    );
  }

  /**
   * Call this once the request's own headers are known. It returns the trace headers to send, each
   * of which replaces any header of the same name.
   */
  traceHeaders(header: HeaderReader): Record<string, string> {
    const headers: Record<string, string> = {};
    if (this.#operation.ended) return headers;
    this.#operation.span.setAttributes(this.#side.policy.requestHeaders(header));

    propagation.inject(this.#operation.context, headers);
    const present = Object.keys(headers).filter((name) => header(name) !== undefined);
    // A trace header that the caller passed on from its own request is stale, so ours goes in its
    // place. A signed one must stay as it is, though, and baggage is the app's own data.
    if (present.some((name) => name !== 'baggage') && this.#isSigned(header)) return {};
    if (present.includes('baggage')) delete headers.baggage;
    return headers;
  }

  respond({ status, header, version, peer }: ClientResponse): void {
    const operation = this.#operation;
    if (operation.ended) return;
    const { span } = operation;
    operation.setMetricAttribute('http.response.status_code', status);
    if (version) operation.setMetricAttribute('network.protocol.version', protocolVersion(version));
    if (span.isRecording()) {
      span.setAttributes({
        'network.peer.address': peer?.remoteAddress,
        'network.peer.port': peer?.remotePort,
      });
      span.setAttributes(this.#side.policy.responseHeaders(header));
    }
    const next = redirectTarget(this.#url, status, header);
    const isOneTooMany = next !== undefined && this.#redirects === this.#maxRedirects;
    if (next !== undefined && !isOneTooMany) expectRedirect(operation.parent, next, this.#redirects + 1);
    if (isOneTooMany) operation.end({ type: 'too_many_redirects' });
    else operation.end(status >= 400 || status < 100 ? { type: String(status) } : undefined);
  }

  /** An `AbortError` is the caller's own doing and no failure, unless a timeout caused it. */
  fail(error: unknown, type?: string): void {
    if (this.#operation.ended) return;
    const { name, cause } = Object(error) as Error;
    const timedOut = (cause as Error | undefined)?.name === 'TimeoutError';
    if (name === 'AbortError' && !timedOut && type === undefined) this.cancel();
    else
      this.#operation.end({ type, error: timedOut ? cause : error, redact: this.#side.policy.redactProse });
  }

  /** The caller gave up on purpose. */
  cancel(): void {
    this.#operation.end();
  }

  // AWS and Google signatures, in a header or the query, and HTTP message signatures.
  #isSigned(header: HeaderReader): boolean {
    return (
      /SignedHeaders=|^Signature /i.test(String(header('authorization'))) ||
      /SignedHeaders=/i.test(this.#url) ||
      header('signature') !== undefined
    );
  }
}
