import { messageForms } from 'probewright/probe';

/** What may be exported of the messages of version 2, of version 3 and of JetStream. */
export const natsForms = messageForms(`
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
`);
