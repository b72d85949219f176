import { type Context, context, propagation, ROOT_CONTEXT, trace } from '@opentelemetry/api';
import { around, follow, type Wrapper } from 'probewright/probe';
import { answerTo, withholdDataOfSdk } from './errors.js';
import { type Extra, type Handler, type Message, type Peer, type Result, servesHttp } from './library.js';
import { Operation } from './operation.js';
import type { McpTracing } from './tracing.js';

const METHOD_NOT_FOUND = '-32601';

/** An HTTP request brings its own message. Any other transport is in the context of whoever opened it. */
const arrivalAt = (peer: Peer): Context => (servesHttp(peer) ? context.active() : ROOT_CONTEXT);

function senderOf({ params }: Message, arrival: Context): Context {
  const fields = Object.entries(params?._meta ?? {}).filter(([, value]) => typeof value === 'string');
  return propagation.extract(arrival, Object.fromEntries(fields));
}

function startOperation(tracing: McpTracing, peer: Peer, request: Message, extra?: Extra): Operation {
  const arrival = arrivalAt(peer);
  const parent = senderOf(request, arrival);
  const carrier = trace.getSpanContext(arrival);
  return new Operation(tracing, {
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
      const operation = startOperation(tracing, peer, request, extra);
      // No answer is sent after this, and the handler may never return.
      const cancel = tracing.probe.guard(() => {
        operation.markFailed('cancelled');
        operation.end();
      });
      if (extra.signal?.aborted) cancel();
      else extra.signal?.addEventListener('abort', cancel, { once: true });
      return {
        context: operation.context,
        settle(failed, outcome) {
          extra.signal?.removeEventListener('abort', cancel);
          if (!failed) return operation.answer(outcome as Result);
          withholdDataOfSdk(outcome);
          operation.fail(outcome, answerTo(outcome));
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
        const operation = startOperation(tracing, this, { ...request, method: '_OTHER' }, extra);
        operation.markFailed(METHOD_NOT_FOUND, METHOD_NOT_FOUND);
        operation.end();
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
    const operation = Operation.within(active);
    if (!operation) return undefined;
    return {
      context: active,
      settle(failed, error) {
        if (!failed) return;
        withholdDataOfSdk(error);
        operation.recordError(error);
      },
    };
  },
});
