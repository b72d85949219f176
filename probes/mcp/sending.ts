import { type Context, context, propagation } from '@opentelemetry/api';
import { callbackIn, copyWith, follow, type Wrapper } from 'probewright/probe';
import { codeOf } from './errors.js';
import type { Message, Peer, Result } from './library.js';
import type { McpContext } from './options.js';
import { McpRequest } from './request.js';
import type { McpTracing } from './tracing.js';

/** The requests that the protocol defines. Their params always accept `_meta`, and those of a custom method may not. */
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

const propagates = (options: McpContext['options'], method: string): boolean =>
  options.propagate && (PROTOCOL_METHODS.has(method) || options['propagate-custom-methods']);

interface RequestOptions {
  readonly signal?: AbortSignal;
  readonly onprogress?: (progress: unknown) => void;
}

/** For `request`, through which every method of a client goes, and a server's sampling and elicitation. */
export const sending = (tracing: McpTracing): Wrapper =>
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
      if (propagates(tracing.probe.options, request.method)) args[0] = carrying(traced.context, request);
      if (typeof options?.onprogress === 'function')
        args[2] = copyWith(options, { onprogress: callbackIn(parent, options.onprogress) });
      return {
        context: traced.context,
        settle(failed, outcome) {
          if (!failed) return traced.answer(outcome as Result);
          // The SDK reports a request that its caller has called off as a timeout.
          const { aborted, reason } = options?.signal ?? {};
          if (aborted && reason?.name !== 'TimeoutError') return traced.end();
          traced.fail(outcome, codeOf(outcome));
        },
      };
    },
  });

const isRecord = (value: unknown): boolean =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** A copy of the request with the context in it. A malformed one is left to fail as it would. */
function carrying(within: Context, request: Message): Message {
  const { params = {} } = request;
  if (!isRecord(params) || (params._meta !== undefined && !isRecord(params._meta))) return request;
  const fields = {};
  propagation.inject(within, fields);
  if (Object.keys(fields).length === 0) return request;
  return { ...request, params: { ...params, _meta: { ...params._meta, ...fields } } };
}
