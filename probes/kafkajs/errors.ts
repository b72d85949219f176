import { messageForms } from 'probewright/probe';
import type { KafkaError } from './library.js';

/** What may be exported of the messages of kafkajs. */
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
/** Ends a cycle of causes. */
const MAX_WRAPPERS = 8;

export const errors = {
  classes: ['KafkaJS*'],
  safeMessage: (error: Error) =>
    hasFixedText(unwrapped(error as KafkaError), error.message) ? error.message : forms(error.message),
  // A crashed consumer wraps the error of the app's handler. The wrapped error decides what is exported of a shared message.
  keepsMessage: (error: Error) => wrappedBy(error as KafkaError)?.message === error.message,
};

/** The value of `error.type`: the broker's code, or the class of the error that the retries ended with. */
export function errorType(error: KafkaError): string | undefined {
  const { name, type } = unwrapped(error);
  if (name === 'KafkaJSProtocolError') return type;
  return name === error.name ? undefined : name;
}

/** The broker sends a code, for which the library has a fixed text. Only a failed login has the broker's own text. */
function hasFixedText({ type, code, message }: KafkaError, exported: string): boolean {
  return (
    typeof type === 'string' &&
    typeof code === 'number' &&
    type !== 'SASL_AUTHENTICATION_FAILED' &&
    message === exported
  );
}

function wrappedBy(error: KafkaError): KafkaError | undefined {
  return RETRY_WRAPPERS.includes(error.name) ? (error.cause ?? error.originalError) : undefined;
}

/** Each layer of retries wraps the error again. */
function unwrapped(error: KafkaError, depth = 0): KafkaError {
  const inner = depth < MAX_WRAPPERS && wrappedBy(error);
  return inner ? unwrapped(inner, depth + 1) : error;
}
