import { messageForms } from 'probewright/probe';

/** What may be exported of the messages of kafkajs. */
export const kafkaForms = messageForms(`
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
`);
