import type { Destination, Message, MessagingCall } from 'probewright/probe';
import type { Headers, Msg, Protocol } from './library.js';

// Matches NATS's reserved subjects. A subject is a list of dot-separated tokens, and it matches in two cases:
// - Its first token is `$` followed by capital letters, as in `$SYS.REQ`.
// - A later token is a known system token, as in `acct.$SYS.REQ`, where `acct` is an account's prefix. Other
//   `$` tokens do not match in that position, so an app's subject such as `quotes.$ACME` is still traced.
const RESERVED = /(?:^\$[A-Z]+|\.\$(?:JSC?|KV|O|OBJ|SRV|SYS))(?:\.|$)/;
// Matches JetStream API subjects by their later tokens, because the client's `apiPrefix` option can replace
// their usual `$JS.API` prefix with anything.
const JETSTREAM_API =
  /\.(?:(?:STREAM|CONSUMER)\.(?:CREATE|DURABLE|UPDATE|DELETE|INFO|PURGE|LIST|NAMES|MSG)|DIRECT\.GET)(?:\.|$)/;
const WILDCARD = /(?:^|\.)[*>](?:\.|$)/;

/** Whether a subject carries NATS's own system traffic, which is not traced. */
export function isInternal(subject: string): boolean {
  return RESERVED.test(subject) || JETSTREAM_API.test(subject);
}

export function isInbox(subject: string, { options: { inboxPrefix } }: Protocol): boolean {
  return subject.startsWith('_INBOX') || (!!inboxPrefix && subject.startsWith(`${inboxPrefix}.`));
}

export function describeDestination(subject: string, protocol: Protocol, filter?: string): Destination {
  const template = filter !== undefined && WILDCARD.test(filter) ? filter : undefined;
  return { name: subject, template, temporary: isInbox(subject, protocol) };
}

export function describeCall(
  protocol: Protocol,
  operation: string,
  destination?: Destination,
): MessagingCall {
  const { server, options } = protocol;
  return {
    operation,
    destination,
    server: { host: server?.hostname, port: server?.port },
    clientId: options.name,
  };
}

export function headersToRecord(headers: Headers | undefined): Record<string, string[] | string> | undefined {
  return headers?.headers instanceof Map ? Object.fromEntries(headers.headers) : undefined;
}

export function describeMessage({ headers }: Pick<Msg, 'headers'>): Message {
  const record = headersToRecord(headers);
  return { headers: record, id: record?.['Nats-Msg-Id']?.[0] };
}
