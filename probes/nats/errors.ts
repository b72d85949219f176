import { messageForms } from 'probewright/probe';

/**
 * Redacts an error message of JetStream, or of version 2 or 3 of the NATS client. Each line below is a
 * template for text that contains no user data. If the message starts with such text, `redact` keeps that
 * text and replaces the rest with `?`. Otherwise it returns `undefined`.
 */
const redact = messageForms(`
  {503|TIMEOUT|CANCELLED|DISCONNECT|CONNECTION_CLOSED|CONNECTION_DRAINING|MAX_PAYLOAD_EXCEEDED}
  {BAD_SUBJECT|BAD_PAYLOAD|BAD_HEADER|REQUEST_ERROR|Bad JSON}
  {|'}Permissions Violation for {Publish|Subscription} to "<name>"{|'}

  {timeout|cancelled|closed connection|connection draining|connection disconnected}
  no responders: '<name>'
  illegal subject:
  '<name>' {max_payload size exceeded|must be|cannot be|is}
  payload types can be strings or Uint8Array

  jetstream is not enabled
  {stream|consumer} {not found|deleted}
  no message found
  expected stream does not match
  wrong last sequence: <number>
  wrong last msg ID:
  maximum {messages|bytes|messages per subject} exceeded
  message size exceeds maximum allowed
  insufficient resources
  heartbeats missed
  invalid ack response
  {stream name already in use|consumer name already in use|consumer already exists|subjects overlap with an existing stream}
  {no messages|Request Timeout|Exceeded MaxWaiting}
  invalid {JSON|json|subject|key:|bucket name:|stream name|durable name}
  {stream|consumer|durable} name required

  {CONNECTION_REFUSED|CONNECTION_TIMEOUT|BAD_AUTHENTICATION|BAD_CREDS|INVALID_OPTION|SUB_CLOSED|SUB_DRAINING|TLS}
  {|'}{Authorization Violation|Authentication Timeout|User Authentication Expired|Stale Connection}{|'}
  connection {refused|closed}
  iterator {is already yielding|cannot be used when a callback is registered}
`);

/**
 * The probe's settings for redacting error messages. A NATS error is recognized by the package that threw it,
 * by its class or by one of its properties.
 */
export const errors = {
  packages: ['@nats-io/*'],
  // Version 2 has only `NatsError`. Many of version 3's classes, such as `TimeoutError`, are not listed,
  // because other libraries use the same names.
  classes: ['NatsError', 'JetStream*', 'InvalidSubjectError'],
  // Only version 3's `RequestError` has this property.
  fields: [['isNoResponders']],
  safeMessage: ({ message }: Error) => redact(message),
};

/**
 * Returns the `error.type` attribute for the NATS errors that need special handling. Returns `undefined` for
 * all other errors, which get the default `error.type`.
 */
// biome-ignore lint/suspicious/noExplicitAny: the fields differ between versions
export function errorType({ name, code, cause, api_error: apiError }: any): string | undefined {
  // `RequestError` and `JetStreamApiError` come from version 3 of the client, and `NatsError` from version 2.
  if (name === 'RequestError') return cause?.name;
  if (name === 'JetStreamApiError') return String(code);
  if (name !== 'NatsError') return undefined;
  return apiError?.err_code?.toString() ?? (code === '503' ? 'NoResponders' : undefined);
}
