import {
  type Attributes,
  type Context,
  context,
  createContextKey,
  propagation,
  SpanKind,
  type Tracer,
  trace,
} from '@opentelemetry/api';
import { derived } from '../../../base/options.js';
import { redactCredentials } from '../../../redaction/credentials.js';
import { EMPTY_CONTEXT } from '../../../tracing/empty-context.js';
import { reportOperationFault } from '../../../tracing/open-operations.js';
import { isSuppressed, suppress } from '../../../tracing/suppression.js';
import type { Redact } from '../../spans/errors.js';
import { Operation } from '../../spans/operation.js';
import { type Headers, type OriginalRequest, readForwarded } from './forwarded.js';
import { isNamedByMount, passesOn } from './mounts.js';
import { failureOf, type Moment, momentOf, type ResponseView, worthRecording } from './outcome.js';
import { type HeaderReader, protocolVersion, spanName } from './policy.js';
import { type PathRedactor, redactSecrets } from './secret-paths.js';
import { sharedRoute, withSharedRoute } from './shared-route.js';
import type { Peer, Side } from './side.js';
import { Step } from './steps.js';
import { parseAuthority, parseTarget, type RequestTarget } from './urls.js';

export interface IncomingRequest {
  readonly method: string;
  /** The path and query as they were received. */
  readonly target: string;
  readonly scheme: string;
  readonly version: string;
  readonly headers: Headers;
  readonly peer: Peer | undefined;
  /** It is read when the call ends. */
  readonly response: ResponseView;
}

const CALL = createContextKey('probewright http server call');
const NONE: readonly never[] = [];
// Most requests name the same host as the last.
const parseServer = derived(parseAuthority);

const HEADER_PREFIX = 'http.request.header.';

function headerReader(headers: Headers): HeaderReader {
  return (name) => (Object.hasOwn(headers, name) ? headers[name] : undefined);
}

/** The header that an attribute's key names, whether or not that header is captured. */
function headerAttribute(headers: Headers, key: string): unknown {
  if (!key.startsWith(HEADER_PREFIX)) return undefined;
  return headerReader(headers)(key.slice(HEADER_PREFIX.length).toLowerCase());
}

/** One incoming request. That of an ignored path records nothing, and silences what runs in it. */
export class ServerCall {
  /** The context to handle the request in. */
  readonly context: Context;
  /** @internal When the request arrived, by `performance.now()`. */
  readonly startTime = performance.now();
  readonly #side: Side;
  /** Undefined for an ignored path. */
  readonly #operation: Operation | undefined;
  readonly #method: string;
  /** Shared with the operation, which records the duration under these attributes. */
  readonly #metricAttributes: Attributes;
  // Dropped at the end: a timer may keep the context, and this call with it, for much longer.
  #response: ResponseView | undefined;
  #errors: Map<unknown, Moment> | undefined;
  #latest: Context | undefined;
  #steps: Step[] | undefined;
  #route: string | undefined;
  /** The template of the mounted handler that has the request. */
  #mount: string | undefined;
  /** Without the secrets that have been found in it so far. */
  #path: string;
  #secrets: string[] | undefined;

  /** @internal */
  constructor(side: Side, request: IncomingRequest) {
    const target = parseTarget(request.target);
    const forwarded = readForwarded(request.headers);
    this.#side = side;
    this.#method = side.policy.method(request.method);
    this.#metricAttributes = {
      'http.request.method': this.#method,
      'url.scheme': forwarded.scheme ?? request.scheme,
      'network.protocol.version': protocolVersion(request.version),
      'http.route': undefined,
      'http.response.status_code': undefined,
    };
    this.#path = target.path;
    if (side.policy.ignoresPath(target.path)) {
      this.context = suppress(EMPTY_CONTEXT).setValue(CALL, this);
      return;
    }

    this.#redactPath(side.policy.pathRedactor);
    const operation = new Operation(side, {
      name: spanName(this.#method),
      kind: SpanKind.SERVER,
      // From the root: whatever is active now belongs to the connection, or to an earlier request on it.
      parent: propagation.extract(EMPTY_CONTEXT, request.headers),
      startTime: this.startTime,
      attributes: () => this.#describe(request, target, forwarded),
      samplingAttribute: (key) => headerAttribute(request.headers, key),
      metricAttributes: this.#metricAttributes,
    });
    this.#operation = operation;
    this.#response = request.response;
    this.context = withSharedRoute(operation.context.setValue(CALL, this), operation.span);
  }

  /** @internal */
  static within(active: Context): ServerCall | undefined {
    return active.getValue(CALL) as ServerCall | undefined;
  }

  /**
   * The context to carry on in: the active one, unless a queue or pool on the way has dropped it or
   * swapped it for another. Then it is the one that the request last resumed in.
   */
  resume(): Context {
    const active = context.active();
    const call = ServerCall.within(active);
    // An app may build a context afresh, from the request's headers.
    const isOurs = call ? call === this : this.#sharesTrace(active);
    if (isOurs) this.#latest = active;
    return this.#latest ?? this.context;
  }

  /** @internal For events of the connection, which belong to the request as a whole. */
  reenter(): Context {
    const active = context.active();
    return ServerCall.within(active) === this ? active : this.context;
  }

  /** Names the span after the full template of the route that matched. `undefined` takes that back. */
  setRoute(template: string | undefined): void {
    if (!this.#response) return;
    if (template !== undefined) this.#mount = undefined;
    if (template === this.#route) return;
    const known = template === undefined ? undefined : this.#side.policy.template(template, false);
    if (known?.redactor) this.#redactPath(known.redactor);
    this.#name(template, known?.spanName(this.#method));
  }

  /**
   * Says that a handler which is mounted on a path gets the request, and returns the `next` to give it. Unless it passes
   * the request on, the span is named after the mount. `isPassing` judges a call of `next` by its argument.
   */
  enterMount<Next extends (value?: never) => unknown>(
    template: string,
    next: Next,
    isPassing = passesOn,
  ): Next {
    if (!this.#response || typeof next !== 'function') return next;
    this.#redactPath(this.#side.policy.template(template, true).redactor);
    if (!this.#isUnanswered()) return next;
    const outer = this.#mount;
    this.#mount = template;
    const leaveAndNext = (...args: [value?: never]) => {
      if (isPassing(args[0]) && this.#isUnanswered()) this.#mount = outer;
      return next(...args);
    };
    return leaveAndNext as Next;
  }

  /**
   * Notes an error from a handler. The response's status decides whether the request has failed. An
   * error that comes when the app has set a 4xx as `statusSoFar` is only its way to send that.
   */
  recordError(error: unknown, statusSoFar?: number): void {
    if (!this.#response) return;
    this.#errors ??= new Map();
    if (!this.#errors.has(error)) this.#errors.set(error, momentOf(this.#response, statusSoFar));
  }

  /** @internal */
  hasError(error: unknown): boolean {
    return this.#errors?.has(error) ?? false;
  }

  /** Starts the span of a middleware, hook or handler. It ends with the request at the latest. */
  startStep(tracer: Tracer, name: string): Step | undefined {
    const parent = this.resume();
    if (!this.#response || isSuppressed(parent)) return undefined;
    const step = new Step(tracer, name, parent, this.#redactProse());
    this.#steps ??= [];
    this.#steps.push(step);
    return step;
  }

  /** Only the first call counts. `aborted` says that the connection went before the response did. */
  end(aborted = false): void {
    const operation = this.#operation;
    const response = this.#response;
    if (!operation || !response) return;
    const status = response.status();
    const mount = this.#mount;
    if (this.#route === undefined) this.setRoute(sharedRoute(this.context));
    if (mount !== undefined && isNamedByMount(mount, this.#route, status)) this.#name(mount);
    const errors = this.#errors;
    const steps = this.#steps;
    this.#response = this.#errors = this.#steps = undefined;

    operation.setMetricAttribute('http.response.status_code', status);
    try {
      const thrown = errors ? worthRecording(errors, status) : NONE;
      if (steps) for (const step of steps) step.close(thrown);
      const { policy } = this.#side;
      if (policy.capturesHeaders && operation.span.isRecording())
        operation.span.setAttributes(policy.responseHeaders((name) => response.header(name)));
      if (errors) for (const error of thrown) operation.recordException(error, this.#redactProse());
      const type = failureOf(response, status, aborted, thrown);
      if (type === undefined) operation.end();
      else if (thrown.length === 0) operation.end({ type });
      else operation.end({ type, error: thrown[0], redact: this.#redactProse(), skipException: true });
    } catch (fault) {
      // What a handler has thrown may have getters that throw in turn.
      operation.end({ type: '_OTHER' });
      reportOperationFault(fault);
    }
  }

  #describe(
    { method, headers, peer }: IncomingRequest,
    { rest, origin }: RequestTarget,
    forwarded: OriginalRequest,
  ): Attributes {
    const { policy } = this.#side;
    const authority = forwarded.authority ?? headers[':authority'] ?? headers.host ?? origin?.authority;
    const server = authority ? parseServer(String(authority)) : undefined;
    const address = peer?.remoteAddress;
    const query = rest.includes('#') ? rest.slice(0, rest.indexOf('#')) : rest;
    const attributes: Attributes = {
      'url.path': method === 'CONNECT' ? redactCredentials(this.#path) : policy.redact(this.#path),
      'url.query': (query && policy.redactQuery(query).slice(1)) || undefined,
      'server.address': server?.host,
      'server.port': server?.port,
      'client.address': forwarded.client ?? address,
      'network.peer.address': address,
      'network.peer.port': peer?.remotePort,
      'user_agent.original': headers['user-agent'],
    };
    if (this.#method !== method) attributes['http.request.method_original'] = method;
    if (policy.capturesHeaders) Object.assign(attributes, policy.requestHeaders(headerReader(headers)));
    return attributes;
  }

  #name(template: string | undefined, name = spanName(this.#method, template)): void {
    const span = this.#operation?.span;
    this.#route = template;
    this.#metricAttributes['http.route'] = template;
    if (!span?.isRecording()) return;
    span.updateName(name);
    if (template !== undefined) span.setAttribute('http.route', template);
    // The API cannot remove an attribute, but a span of the SDK shows its own.
    else Reflect.deleteProperty((span as { attributes?: Attributes }).attributes ?? {}, 'http.route');
  }

  #isUnanswered(): boolean {
    return this.#response !== undefined && this.#response.status() === undefined;
  }

  #redactPath(redactor: PathRedactor | undefined): void {
    if (!redactor) return;
    this.#secrets ??= [];
    this.#path = redactor(this.#path, this.#secrets);
    this.#operation?.span.setAttribute('url.path', this.#side.policy.redact(this.#path));
  }

  #redactProse(): Redact {
    return (text) => this.#side.policy.redactProse(redactSecrets(text, this.#secrets ?? NONE));
  }

  #sharesTrace(active: Context): boolean {
    const traceId = trace.getSpanContext(active)?.traceId;
    return traceId !== undefined && traceId === this.#operation?.span.spanContext().traceId;
  }
}
