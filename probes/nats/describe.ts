import type { Destination, Message, MessagingCall } from 'probewright/probe';
import type { Headers, Msg, Protocol } from './library.js';

// NATS reserves only the first token, so behind an account's prefix just its own names count: not `quotes.$ACME`.
const RESERVED = /(?:^\$[A-Z]+|\.\$(?:JSC?|KV|O|OBJ|SRV|SYS))(?:\.|$)/;
// With `apiPrefix`, JetStream's requests lose their `$JS.API`.
const JETSTREAM_API =
  /\.(?:(?:STREAM|CONSUMER)\.(?:CREATE|DURABLE|UPDATE|DELETE|INFO|PURGE|LIST|NAMES|MSG)|DIRECT\.GET)(?:\.|$)/;
const WILDCARD = /(?:^|\.)[*>](?:\.|$)/;

/** Whether this is the traffic of NATS itself, and no message of the app. */
export function isInternal(subject: string): boolean {
  return RESERVED.test(subject) || JETSTREAM_API.test(subject);
}

export function isInbox(subject: string, { options: { inboxPrefix } }: Protocol): boolean {
  return subject.startsWith('_INBOX') || (!!inboxPrefix && subject.startsWith(`${inboxPrefix}.`));
}

export function destinationOf(subject: string, protocol: Protocol, filter?: string): Destination {
  const template = filter !== undefined && WILDCARD.test(filter) ? filter : undefined;
  return { name: subject, template, temporary: isInbox(subject, protocol) };
}

export function callOn(protocol: Protocol, operation: string, destination?: Destination): MessagingCall {
  const { server, options } = protocol;
  return {
    operation,
    destination,
    server: { host: server?.hostname, port: server?.port },
    clientId: options.name,
  };
}

export function asRecord(headers: Headers | undefined): Record<string, string[] | string> | undefined {
  return headers?.headers instanceof Map ? Object.fromEntries(headers.headers) : undefined;
}

export function messageOf({ headers }: Pick<Msg, 'headers'>): Message {
  const record = asRecord(headers);
  return { headers: record, id: record?.['Nats-Msg-Id']?.[0] };
}
