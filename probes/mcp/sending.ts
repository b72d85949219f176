import { type Context, context, propagation } from '@opentelemetry/api';
import { callbackIn, copyWith, follow, type Wrapper } from 'probewright/probe';
import { getErrorCode } from './errors.js';
import type { Message, Peer, Result } from './library.js';
import type { McpContext } from './options.js';
import { McpRequest } from './request.js';
import type { McpTracing } from './tracing.js';

/**
 * The request methods that MCP defines. Their params always accept `_meta`, the field that carries the trace
 * context. The handler of a custom method might reject that field.
 */
const PROTOCOL_METHODS = new Set([
  'initialize',
  'ping',
  'completion/complete',
  'elicitation/create',
  'logging/setLevel',
  'prompts/get',
  'prompts/list',
  'resources/list',
  'resources/read',
  'resources/subscribe',
  'resources/templates/list',
  'resources/unsubscribe',
  'roots/list',
  'sampling/createMessage',
  'tasks/cancel',
  'tasks/get',
  'tasks/list',
  'tasks/result',
  'tools/call',
  'tools/list',
]);

const shouldPropagate = (options: McpContext['options'], method: string): boolean =>
  options.propagate && (PROTOCOL_METHODS.has(method) || options['propagate-custom-methods']);

interface RequestOptions {
  readonly signal?: AbortSignal;
  readonly onprogress?: (progress: unknown) => void;
}

/**
 * Creates the wrapper for `Protocol.request`, which sends every request of a client, and the sampling and
 * elicitation requests of a server.
 */
export const createSendWrapper = (tracing: McpTracing): Wrapper =>
  follow<Peer, [Message, unknown, RequestOptions?]>({
    start(peer, args) {
      const [request, , options] = args;
      if (typeof request?.method !== 'string') return undefined;
      const parent = context.active();
      const traced = new McpRequest(tracing, {
        side: tracing.client,
        peer,
        parent,
        request: { ...request, id: peer._requestMessageId },
      });
      if (shouldPropagate(tracing.probe.options, request.method)) {
        args[0] = injectContext(traced.context, request);
      }
      if (typeof options?.onprogress === 'function') {
        args[2] = copyWith(options, { onprogress: callbackIn(parent, options.onprogress) });
      }
      return {
        context: traced.context,
        settle(failed, outcome) {
          if (!failed) return traced.endWithResult(outcome as Result);
          // The MCP SDK reports an aborted request as a timeout error, so check the signal to tell the two
          // apart. An abort does not fail the span, unless it comes from `AbortSignal.timeout()`.
          const { aborted, reason } = options?.signal ?? {};
          if (aborted && reason?.name !== 'TimeoutError') return traced.end();
          traced.fail(outcome, getErrorCode(outcome));
        },
      };
    },
  });

const isRecord = (value: unknown): boolean =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** Returns a copy of the request with trace context in `_meta`. A malformed request is returned unchanged. */
function injectContext(spanContext: Context, request: Message): Message {
  const { params = {} } = request;
  if (!isRecord(params) || (params._meta !== undefined && !isRecord(params._meta))) return request;
  const fields = {};
  propagation.inject(spanContext, fields);
  if (Object.keys(fields).length === 0) return request;
  return { ...request, params: { ...params, _meta: { ...params._meta, ...fields } } };
}
