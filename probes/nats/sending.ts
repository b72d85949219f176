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
import { asRecord, callOn, destinationOf, isInternal, messageOf } from './describe.js';
import type { Class, Connection, HeadersClass, Msg, Protocol, SendOptions } from './library.js';
import type { Handling, State } from './state.js';

export interface Core {
  readonly NatsConnectionImpl: Class;
  readonly ProtocolHandler: Class;
  readonly MsgImpl: Class;
  readonly MsgHdrsImpl: HeadersClass;
}

export type Send = [subject: string, data?: string | Uint8Array, options?: SendOptions];

// One message passes through up to four layers. The outermost starts its span, and the innermost,
// which knows the final headers and the server's limits, adds the context.
const OUTGOING = createContextKey('probewright nats outgoing message');

class Outgoing implements Followed {
  readonly context: Context;
  readonly subject: string;
  readonly sending: Sending;
  reachedProtocol = false;

  constructor(subject: string, sending: Sending) {
    this.subject = subject;
    this.sending = sending;
    this.context = sending.context.setValue(OUTGOING, this);
  }

  static to(subject: string): Outgoing | undefined {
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
  if (typeof subject !== 'string' || Outgoing.to(subject) || isInternal(subject)) return undefined;
  const message = messageOf(options ?? {});
  const call = callOn(protocol, operation, destinationOf(subject, protocol));
  return start(state, subject, call, id ? { ...message, id } : message);
}

function startResponse(state: State, message: Msg, options: SendOptions | undefined) {
  const { subject, reply, publisher } = message;
  if (!reply || isInternal(reply) || isInternal(subject)) return undefined;
  const call = callOn(publisher, 'respond', { name: reply, temporary: true });
  const parent = responderOf(state.handlings.get(message));
  return start(state, reply, { ...call, parent }, messageOf(options ?? {}));
}

/** A response belongs to its request, even where it is made in a loop or a queue that has another context. */
function responderOf(handling: Handling | undefined): Context | undefined {
  if (!handling) return undefined;
  const active = context.active();
  const inTrace = trace.getSpanContext(active)?.traceId === trace.getSpanContext(handling.context)?.traceId;
  return inTrace && active !== handling.loop ? active : handling.context;
}

export function traceSending(core: Core, wrap: Wrap, state: State): void {
  const connection = core.NatsConnectionImpl.prototype;
  const message = core.MsgImpl.prototype;
  const sends = (operation: string) => (self: Connection, args: Send) =>
    startSend(state, operation, self, args);
  const responds = (self: Msg, args: unknown[]) => startResponse(state, self, args[1] as SendOptions);

  wrap(connection, 'publish', follow({ start: sends('publish') }));
  wrap(connection, 'request', followRequest(sends('request')));
  wrap(connection, 'requestMany', follow({ start: sends('request') }));
  wrap(message, 'respond', follow({ start: responds }));
  if ('respondRequest' in message) wrap(message, 'respondRequest', followRequest(responds));
  wrap(core.ProtocolHandler.prototype, 'publish', injecting(core.MsgHdrsImpl));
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
      // The library has a handler of its own on this promise, so an app that ignores a timeout lives on.
      if (outgoing.reachedProtocol && !args[2]?.noMux) watched.catch(() => {});
      return watched;
    };
}

function injecting(Headers: HeadersClass): Wrapper {
  return around<Protocol, Send>({
    before({ info }, args) {
      const [subject, data = '', options] = args;
      const outgoing = Outgoing.to(subject);
      if (!outgoing) return;
      outgoing.reachedProtocol = true;
      const given = asRecord(options?.headers);
      const isPayload = typeof data === 'string' || data instanceof Uint8Array;
      if (!info?.headers || !isPayload || (options?.headers && !given)) return;

      const headersFor = (record: NonNullable<typeof given>) => {
        const headers = new Headers(options?.headers?.code, options?.headers?.description);
        for (const name in record) headers.headers.set(name, [record[name] as string | string[]].flat());
        return headers;
      };
      const room = info.max_payload - Buffer.byteLength(data);
      const record = outgoing.sending.inject(
        given,
        0,
        (candidate) => Buffer.byteLength(String(headersFor(candidate))) <= room,
      );
      if (!record || record === given) return;
      const isEmpty = Object.keys(record).length === 0 && !options?.headers?.code;
      args[2] = copyWith(options, { headers: isEmpty ? undefined : headersFor(record) });
    },
  });
}
