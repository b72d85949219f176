import { type Context, context, propagation, ROOT_CONTEXT, trace } from '@opentelemetry/api';
import { around, follow, type Wrapper } from 'probewright/probe';
import { getResponseCode } from './errors.js';
import { type Extra, type Handler, type Message, type Peer, type Result, servesHttp } from './library.js';
import { McpRequest } from './request.js';
import type { McpTracing } from './tracing.js';

const METHOD_NOT_FOUND = '-32601';

/**
 * Returns the context in which a message arrived. On an HTTP server this is the active context, which belongs
 * to the HTTP request that carried the message. On other transports the active context is left over from the
 * code that opened the transport, so the root context is returned.
 */
const getArrivalContext = (peer: Peer): Context => (servesHttp(peer) ? context.active() : ROOT_CONTEXT);

function extractContext({ params }: Message, arrival: Context): Context {
  const fields = Object.entries(params?._meta ?? {}).filter(([, value]) => typeof value === 'string');
  return propagation.extract(arrival, Object.fromEntries(fields));
}

function startRequest(tracing: McpTracing, peer: Peer, request: Message, extra?: Extra): McpRequest {
  const arrival = getArrivalContext(peer);
  const parent = extractContext(request, arrival);
  // MCP carries trace context in the message's `params._meta`. If the parent named there is not the span of
  // the HTTP request that carried the message, add a link to that HTTP span.
  const httpSpan = trace.getSpanContext(arrival);
  const needsLink = httpSpan && httpSpan.spanId !== trace.getSpanContext(parent)?.spanId;
  return new McpRequest(tracing, {
    side: tracing.server,
    peer,
    request,
    parent,
    links: needsLink ? [{ context: httpSpan }] : [],
    version: extra?.requestInfo?.headers?.['mcp-protocol-version'],
  });
}

const createHandlerWrapper = (tracing: McpTracing, peer: Peer): Wrapper =>
  follow<unknown, [Message, Extra]>({
    start(_, [request, extra]) {
      const traced = startRequest(tracing, peer, request, extra);
      if (extra.signal) traced.endOnAbort(extra.signal);
      return {
        context: traced.context,
        settle(failed, outcome) {
          if (!failed) return traced.endWithResult(outcome as Result);
          traced.fail(outcome, getResponseCode(outcome));
        },
      };
    },
  });

/**
 * Creates the wrapper for `Protocol._onrequest`. That method looks up the request's handler at once, but
 * calls the handler later and returns nothing, so its return value does not reveal the request's outcome. The
 * wrapper therefore puts a traced version of the handler in `_requestHandlers` while `_onrequest` runs.
 */
export const createReceiveWrapper =
  (tracing: McpTracing): Wrapper =>
  (original, guard) =>
    function (this: Peer, ...args: [Message, Extra?]) {
      const [request, extra] = args;
      const { method } = request;
      const table = this._requestHandlers;
      const registered = table.get(method);
      const handler = registered ?? this.fallbackRequestHandler;
      if (!handler) {
        const traced = startRequest(tracing, this, { ...request, method: '_OTHER' }, extra);
        traced.endFailed(METHOD_NOT_FOUND, METHOD_NOT_FOUND);
        return original.apply(this, args);
      }
      table.set(method, createHandlerWrapper(tracing, this)(handler, guard) as Handler);
      try {
        return original.apply(this, args);
      } finally {
        if (registered) table.set(method, registered);
        else table.delete(method);
      }
    };

/** Runs `Protocol._onnotification` in the sender's trace context. Notifications get no span. */
export const notificationWrapper: Wrapper = around<Peer, [Message]>({
  before: (peer, [notification]) => extractContext(notification, getArrivalContext(peer)),
});

/**
 * The wrapper for `McpServer.executeToolHandler`, which records a tool's exception on the request's span.
 * `McpServer` converts the exception into an `isError` result, so `createHandlerWrapper` never sees it.
 */
export const toolHandlerWrapper: Wrapper = follow({
  start() {
    const active = context.active();
    const traced = McpRequest.fromContext(active);
    if (!traced) return undefined;
    return {
      context: active,
      settle(failed, error) {
        if (failed) traced.recordError(error);
      },
    };
  },
});
