import { type Context, context, createContextKey, trace } from '@opentelemetry/api';
import {
  around,
  copyWith,
  type Followed,
  follow,
  type Message,
  type MessagingCall,
  type Sending,
  type Wrap,
  type Wrapper,
  whenSettled,
} from 'probewright/probe';
import {
  describeCall,
  describeDestination,
  describeMessage,
  headersToRecord,
  isInternal,
} from './describe.js';
import type { Class, Connection, HeadersClass, Msg, Protocol, SendOptions } from './library.js';
import type { ProcessContexts, State } from './state.js';

export interface Core {
  readonly NatsConnectionImpl: Class;
  readonly ProtocolHandler: Class;
  readonly MsgImpl: Class;
  readonly MsgHdrsImpl: HeadersClass;
}

export type Send = [subject: string, data?: string | Uint8Array, options?: SendOptions];

// An outgoing message passes through up to four wrapped methods, such as JetStream's `publish`, then the
// connection's `request` and `publish`, then `ProtocolHandler.publish`. The outermost wrapper starts the
// span, and stores an `Outgoing` in the context under this key. The innermost wrapper reads the `Outgoing`
// and adds the trace headers, because the final headers and the size limit are known only at that point.
const OUTGOING = createContextKey('probewright nats outgoing message');

/** A message that is being sent, and its producer span. */
class Outgoing implements Followed {
  readonly context: Context;
  readonly subject: string;
  readonly sending: Sending;
  /** Whether the message has passed validation and reached `ProtocolHandler.publish`. */
  reachedProtocol = false;

  constructor(subject: string, sending: Sending) {
    this.subject = subject;
    this.sending = sending;
    this.context = sending.context.setValue(OUTGOING, this);
  }

  /** Returns the message to `subject` that an outer wrapper is already tracing, if any. */
  static findActive(subject: string): Outgoing | undefined {
    const outgoing = context.active().getValue(OUTGOING) as Outgoing | undefined;
    return outgoing?.subject === subject ? outgoing : undefined;
  }

  settle(failed: boolean, outcome: unknown): void {
    this.sending.settle(failed, outcome);
  }
}

function start({ messaging }: State, subject: string, call: MessagingCall, message: Message) {
  const sending = messaging.send(call, message);
  return sending && new Outgoing(subject, sending);
}

export function startSend(
  state: State,
  operation: string,
  { protocol }: Connection,
  args: Send,
  id?: string,
) {
  const [subject, , options] = args;
  if (typeof subject !== 'string' || Outgoing.findActive(subject) || isInternal(subject)) return undefined;
  const message = describeMessage(options ?? {});
  const call = describeCall(protocol, operation, describeDestination(subject, protocol));
  return start(state, subject, call, id ? { ...message, id } : message);
}

function startResponse(state: State, message: Msg, options: SendOptions | undefined) {
  const { subject, reply, publisher } = message;
  if (!reply || isInternal(reply) || isInternal(subject)) return undefined;
  const call = describeCall(publisher, 'respond', { name: reply, temporary: true });
  const parent = findResponseParent(state.processContexts.get(message));
  return start(state, reply, { ...call, parent }, describeMessage(options ?? {}));
}

/**
 * Returns the parent context for the span of a response. The response belongs under the `process` span, which
 * covers the app's handling of the request and is active in `contexts.context`.
 *
 * Normally the active context is already inside the `process` span, and is returned. `contexts.context` is
 * returned instead in two cases:
 * - The app responds from the body of a `for await` loop, whose context is `contexts.loop`.
 * - The app responds from outside the request's trace, for example from a work queue.
 */
function findResponseParent(contexts: ProcessContexts | undefined): Context | undefined {
  if (!contexts) return undefined;
  const active = context.active();
  const inTrace = trace.getSpanContext(active)?.traceId === trace.getSpanContext(contexts.context)?.traceId;
  return inTrace && active !== contexts.loop ? active : contexts.context;
}

export function traceSending(core: Core, wrap: Wrap, state: State): void {
  const connection = core.NatsConnectionImpl.prototype;
  const message = core.MsgImpl.prototype;
  const createSendHook = (operation: string) => (self: Connection, args: Send) =>
    startSend(state, operation, self, args);
  const respondHook = (self: Msg, args: unknown[]) => startResponse(state, self, args[1] as SendOptions);

  wrap(connection, 'publish', follow({ start: createSendHook('publish') }));
  wrap(connection, 'request', followRequest(createSendHook('request')));
  wrap(connection, 'requestMany', follow({ start: createSendHook('request') }));
  wrap(message, 'respond', follow({ start: respondHook }));
  if ('respondRequest' in message) wrap(message, 'respondRequest', followRequest(respondHook));
  wrap(core.ProtocolHandler.prototype, 'publish', createInjectWrapper(core.MsgHdrsImpl));
}

function followRequest<This, Args extends unknown[]>(
  begin: (self: This, args: Args) => Outgoing | undefined,
): Wrapper {
  return (original) =>
    function (...args) {
      const outgoing = begin(this, args as Args);
      if (!outgoing) return original.apply(this, args);
      let reply: Promise<unknown>;
      try {
        reply = context.with(outgoing.context, () => original.apply(this, args));
      } catch (error) {
        outgoing.settle(true, error);
        throw error;
      }
      const watched = whenSettled(reply, (failed, outcome) => outgoing.settle(failed, outcome));
      // Once a request has been sent, NATS attaches a rejection handler to `reply`, unless the request has
      // the `noMux` option. That handler keeps a timeout from crashing an app that ignores the promise. This
      // wrapper returns `watched` in place of `reply`, so it attaches a handler to `watched` under the same
      // conditions.
      if (outgoing.reachedProtocol && !args[2]?.noMux) watched.catch(() => {});
      return watched;
    };
}

/**
 * Creates the wrapper for `ProtocolHandler.publish`, which adds trace headers if they fit in `max_payload`.
 */
function createInjectWrapper(Headers: HeadersClass): Wrapper {
  return around<Protocol, Send>({
    before({ info }, args) {
      const [subject, data = '', options] = args;
      const outgoing = Outgoing.findActive(subject);
      if (!outgoing) return;
      outgoing.reachedProtocol = true;
      const appHeaders = headersToRecord(options?.headers);
      const isPayload = typeof data === 'string' || data instanceof Uint8Array;
      // Do nothing if the server does not support headers, or if the arguments are invalid.
      if (!info?.headers || !isPayload || (options?.headers && !appHeaders)) return;

      const createHeaders = (record: NonNullable<typeof appHeaders>) => {
        const headers = new Headers(options?.headers?.code, options?.headers?.description);
        for (const name in record) headers.headers.set(name, [record[name] as string | string[]].flat());
        return headers;
      };
      const availableBytes = info.max_payload - Buffer.byteLength(data);
      const record = outgoing.sending.inject(
        appHeaders,
        0,
        (candidate) => Buffer.byteLength(String(createHeaders(candidate))) <= availableBytes,
      );
      if (!record || record === appHeaders) return;
      const isEmpty = Object.keys(record).length === 0 && !options?.headers?.code;
      args[2] = copyWith(options, { headers: isEmpty ? undefined : createHeaders(record) });
    },
  });
}
