import { messageForms } from 'probewright/probe';
import type { KafkaError } from './library.js';

/** The error messages of kafkajs that are safe to export. Any other text is redacted. */
const forms = messageForms(`
  Invalid topic
  Invalid messages array
  Invalid message without value for topic "<name>"
  Invalid partition metadata
  The producer is disconnected
  The producer is disconnecting; therefore, it can't safely accept messages anymore
  Not requiring ack for all messages invalidates the idempotent producer's EoS guarantees
  Cannot continue to use transaction once ended
  Transaction state exception: Cannot call "<name>" in state "<name>"
  {Closed connection|Not connected|Broker not connected|Aborted}
  Connection {timeout|closed by the server|error:}
  Connection error: {connect|read|write|getaddrinfo} <name>
  Connection error: {connect|getaddrinfo} <name> <name>
  Failed to {connect:|find group coordinator}
  Request <words>(key: <number>, version: <number>) timed out
  Timeout while acquiring lock
  Broker <number> not found in the cached metadata
  No brokers in the broker pool
  SASL <words> authentication failed:
  <words> compression not implemented
  Invalid {topics|partitions|groupIds|resources} array
  Invalid {groupId|offset|partition}
  Consumer group{Id must be a non-empty string| was not initialized}
  Cannot subscribe to topic while consumer is running
  Topic metadata not loaded
  {Topic creation errors|Error in DeleteGroups|Error while deleting records}
  {Kafka server has closed connection|No broker available|Must provide transactional id for transactional producer}
`);

const RETRY_WRAPPERS: unknown[] = ['KafkaJSNumberOfRetriesExceeded', 'KafkaJSNonRetriableError'];
/** The deepest nesting of errors that is unwrapped. It stops the recursion on a cycle of causes. */
const MAX_WRAPPERS = 8;

export const errors = {
  classes: ['KafkaJS*'],
  safeMessage: (error: Error) =>
    hasFixedText(unwrap(error as KafkaError), error.message) ? error.message : forms(error.message),
  // When the app's message handler throws, kafkajs wraps the app's error in an error with the same message.
  // The app wrote that text, so `safeMessage` is skipped. If the agent redacts the message of the app's
  // error, the wrapping error is exported with the redacted text too.
  keepsMessage: (error: Error) => getWrappedError(error as KafkaError)?.message === error.message,
};

/**
 * Returns the value of the `error.type` attribute. If the broker sent an error code, the value is that code's
 * name. For any other error that kafkajs has wrapped, the value is the innermost error's name. In the
 * remaining cases the function returns `undefined`.
 */
export function errorType(error: KafkaError): string | undefined {
  const { name, type } = unwrap(error);
  if (name === 'KafkaJSProtocolError') return type;
  return name === error.name ? undefined : name;
}

/**
 * Whether the message is kafkajs's fixed description of a broker error code, which is safe to export.
 * A failed SASL login is excluded, because its message includes text from the broker.
 */
function hasFixedText({ type, code, message }: KafkaError, outerMessage: string): boolean {
  return (
    typeof type === 'string' &&
    typeof code === 'number' &&
    type !== 'SASL_AUTHENTICATION_FAILED' &&
    message === outerMessage
  );
}

function getWrappedError(error: KafkaError): KafkaError | undefined {
  return RETRY_WRAPPERS.includes(error.name) ? (error.cause ?? error.originalError) : undefined;
}

/** Returns the innermost error. Each layer of retries in kafkajs wraps the error again. */
function unwrap(error: KafkaError, depth = 0): KafkaError {
  const inner = depth < MAX_WRAPPERS && getWrappedError(error);
  return inner ? unwrap(inner, depth + 1) : error;
}
