import { type Context, context, propagation, ROOT_CONTEXT, trace } from '@opentelemetry/api';
import { around, follow, type Wrapper } from 'probewright/probe';
import { answerTo } from './errors.js';
import { type Extra, type Handler, type Message, type Peer, type Result, servesHttp } from './library.js';
import { McpRequest } from './request.js';
import type { McpTracing } from './tracing.js';

const METHOD_NOT_FOUND = '-32601';

/** An HTTP request brings its own message. Any other transport is in the context of whoever opened it. */
const arrivalAt = (peer: Peer): Context => (servesHttp(peer) ? context.active() : ROOT_CONTEXT);

function senderOf({ params }: Message, arrival: Context): Context {
  const fields = Object.entries(params?._meta ?? {}).filter(([, value]) => typeof value === 'string');
  return propagation.extract(arrival, Object.fromEntries(fields));
}

function startRequest(tracing: McpTracing, peer: Peer, request: Message, extra?: Extra): McpRequest {
  const arrival = arrivalAt(peer);
  const parent = senderOf(request, arrival);
  const carrier = trace.getSpanContext(arrival);
  return new McpRequest(tracing, {
    side: tracing.server,
    peer,
    request,
    parent,
    links: carrier && carrier.spanId !== trace.getSpanContext(parent)?.spanId ? [{ context: carrier }] : [],
    version: extra?.requestInfo?.headers?.['mcp-protocol-version'],
  });
}

const handling = (tracing: McpTracing, peer: Peer): Wrapper =>
  follow<unknown, [Message, Extra]>({
    start(_, [request, extra]) {
      const traced = startRequest(tracing, peer, request, extra);
      if (extra.signal) traced.endOnAbort(extra.signal);
      return {
        context: traced.context,
        settle(failed, outcome) {
          if (!failed) return traced.answer(outcome as Result);
          traced.fail(outcome, answerTo(outcome));
        },
      };
    },
  });

/**
 * For `_onrequest`, which takes a handler from the table at once, calls it later and returns nothing. So for
 * that moment the table holds a handler that makes the span.
 */
export const receiving =
  (tracing: McpTracing): Wrapper =>
  (original, guard) =>
    function (this: Peer, ...args: [Message, Extra?]) {
      const [request, extra] = args;
      const { method } = request;
      const table = this._requestHandlers;
      const own = table.get(method);
      const handler = own ?? this.fallbackRequestHandler;
      if (!handler) {
        const traced = startRequest(tracing, this, { ...request, method: '_OTHER' }, extra);
        traced.endFailed(METHOD_NOT_FOUND, METHOD_NOT_FOUND);
        return original.apply(this, args);
      }
      table.set(method, handling(tracing, this)(handler, guard) as Handler);
      try {
        return original.apply(this, args);
      } finally {
        if (own) table.set(method, own);
        else table.delete(method);
      }
    };

export const notifying: Wrapper = around<Peer, [Message]>({
  before: (peer, [notification]) => senderOf(notification, arrivalAt(peer)),
});

/** `McpServer` turns what a tool throws into a result, so the error is seen only here. */
export const runningTool: Wrapper = follow({
  start() {
    const active = context.active();
    const traced = McpRequest.within(active);
    if (!traced) return undefined;
    return {
      context: active,
      settle(failed, error) {
        if (failed) traced.recordError(error);
      },
    };
  },
});
