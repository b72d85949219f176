import { messageForms } from 'probewright/probe';

/** What may be exported of the messages of amqplib and the broker. */
export const amqpForms = messageForms(`
  message nacked
  {channel|Channel|Connection} {closed|closing}
  Channel ended, no reply will be forthcoming
  {Channel closed by server|Connection closed}: <number> (<name>)
  Operation failed: <name>; <number> (<name>)
  Operation failed: <name>; <number> (<name>) with message "NOT_FOUND - no queue '<name>' in vhost '<name>'"
  {Unexpected close|Heartbeat timeout|Socket closed abruptly}
  content is not a buffer
  Missing value for mandatory field '<name>'
  Field '<name>' is the wrong type; must be <words>
  Unknown type to encode:
  Encoded field table (headers or arguments) exceeds the <number> byte encoding buffer
`);
