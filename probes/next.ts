import {
  type Attributes,
  type AttributeValue,
  type Context,
  context,
  INVALID_SPAN_CONTEXT,
  type Link,
  type Span,
  type SpanOptions,
  type Tracer,
  trace,
} from '@opentelemetry/api';
import { around, defineProbe, FrameworkTracing, type ServerCall, type Wrap } from 'probewright/probe';

/** Next.js passes Node's request around in a wrapper. */
type Request = { readonly originalRequest?: object };
type Match = { readonly definition: { readonly pathname: string } };

const VERSIONS = '>=14.2.0 <17';
const BASE_SERVER = 'dist/server/base-server.js';
const NODE_SERVER = 'dist/server/next-server.js';
const TRACER = 'dist/server/lib/trace/tracer.js';

/** What Next.js renders for want of a route, or in place of one that has failed. */
const FALLBACK_PAGES = new Set(['/_not-found', '/_error', '/404', '/500']);

export default defineProbe({
  id: 'next',
  group: 'http',
  description:
    "Routes of a Next.js server, and its own spans without those that repeat the request's or a `fetch`'s.",
  targets: [BASE_SERVER, NODE_SERVER, TRACER].map((file) => ({ package: 'next', versions: VERSIONS, file })),
  requires: ['http'],

  load(probe) {
    // A build holds many copies of Next's tracing code, and they have only the global provider in common.
    probe.wrap(
      trace.getTracerProvider(),
      'getTracer',
      (original) =>
        function (...args) {
          const tracer = original.apply(this, args) as Tracer;
          return args[0] === 'next.js' ? withoutRepeats(tracer) : tracer;
        },
    );
    return new FrameworkTracing(probe);
  },

  attach({ exports, file, wrap }, { state: framework }) {
    const callOf = (request: Request) => framework.serverCall(request.originalRequest ?? request);
    if (file === BASE_SERVER) lendRequestSpan(wrap, exports.default.prototype, callOf);
    if (file === NODE_SERVER) nameRoutes(wrap, exports.default.prototype, callOf);
    if (file === TRACER) keepContext(wrap, exports.getTracer());
  },
});

type CallOf = (request: Request) => ServerCall | undefined;

function lendRequestSpan(wrap: Wrap, server: object, callOf: CallOf): void {
  const handling = around<object, [Request]>({
    before(_, [request]) {
      const call = callOf(request);
      if (!call) return undefined;
      const current = call.resume();
      const span = trace.getSpan(current);
      return span ? trace.setSpan(current, new LentSpan(span, call)) : current;
    },
  });
  wrap(server, 'handleRequest', handling);
}

// Next.js names the route on its own span too, but often only when the response has been sent.
function nameRoutes(wrap: Wrap, server: object, callOf: CallOf): void {
  function name(request: Request, route: string | undefined): void {
    if (route && !FALLBACK_PAGES.has(route)) callOf(request)?.setRoute(route);
  }
  const page = around<object, [{ req: Request; pathname: string }]>({
    before: (_, [{ req, pathname }]) => name(req, pathname),
  });
  const api = around<object, [Request, unknown, unknown, Match]>({
    before: (_, [request, , , match]) => name(request, match.definition.pathname),
  });
  const edge = around<object, [{ req: Request; match?: Match }]>({
    before: (_, [{ req, match }]) => name(req, match?.definition.pathname),
  });
  wrap(server, 'renderPageComponent', page, { whileDisabled: true });
  wrap(server, 'runApi', api, { whileDisabled: true });
  wrap(server, 'runEdgeFunction', edge, { whileDisabled: true });
}

/** After a middleware, Next.js would start again from the headers, in a context that has lost the request. */
function keepContext(wrap: Wrap, tracer: object): void {
  const unforced = around<object, [carrier: unknown, work: unknown, getter: unknown, force?: boolean]>({
    before(_, args) {
      if (args[3] && trace.getActiveSpan() instanceof LentSpan) args[3] = false;
    },
  });
  wrap(tracer, 'withPropagatedContext', unforced, { whileDisabled: true });
}

/** The tracer that Next.js gets. It starts no span for what the HTTP probes trace. */
function withoutRepeats(tracer: Tracer): Tracer {
  return {
    startSpan: (name: string, options?: SpanOptions, parent?: Context) =>
      tracer.startSpan(name, options, parent),
    startActiveSpan(...args: unknown[]) {
      const [, options, work] = args;
      const span = typeof work === 'function' && substituteFor(options as SpanOptions | undefined);
      return span ? work(span) : Reflect.apply(tracer.startActiveSpan, tracer, args);
    },
  };
}

function substituteFor(options: SpanOptions | undefined): Span | undefined {
  switch (options?.attributes?.['next.span_type']) {
    case 'BaseServer.handleRequest': {
      const active = trace.getActiveSpan();
      return active instanceof LentSpan ? active : undefined;
    }
    // Its name and attributes also hold the whole URL, with any secret in it.
    case 'AppRender.fetch':
      return trace.wrapSpanContext(trace.getSpanContext(context.active()) ?? INVALID_SPAN_CONTEXT);
    default:
      return undefined;
  }
}

/** What Next.js says of a request that the span has already, or has under a current name. */
const KNOWN = /^(http\.(method|target|status_code|route)|error\.type|next\.(route|span_\w+))$/;

/**
 * The request's span, as Next.js gets it in place of its own. Its name, status and end stay with the `http`
 * probe. Next.js writes to it after the response too, which the real span would answer with a warning.
 */
class LentSpan implements Span {
  readonly #span: Span;
  readonly #call: ServerCall;

  constructor(span: Span, call: ServerCall) {
    this.#span = span;
    this.#call = call;
  }

  spanContext() {
    return this.#span.spanContext();
  }

  isRecording(): boolean {
    return this.#span.isRecording();
  }

  setAttribute(key: string, value: AttributeValue): this {
    if (this.isRecording() && !KNOWN.test(key)) this.#span.setAttribute(key, value);
    return this;
  }

  setAttributes(attributes: Attributes): this {
    for (const key in attributes) this.setAttribute(key, attributes[key] as AttributeValue);
    return this;
  }

  addEvent(...event: Parameters<Span['addEvent']>): this {
    if (this.isRecording()) this.#span.addEvent(...event);
    return this;
  }

  addLink(link: Link): this {
    return this.addLinks([link]);
  }

  addLinks(links: Link[]): this {
    if (this.isRecording()) this.#span.addLinks(links);
    return this;
  }

  recordException(error: unknown): void {
    this.#call.recordError(error);
  }

  setStatus(): this {
    return this;
  }

  updateName(): this {
    return this;
  }

  end(): void {}
}
