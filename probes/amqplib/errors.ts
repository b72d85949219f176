import { messageForms } from 'probewright/probe';

/** The error messages of amqplib and the broker that are safe to export. Any other text is redacted. */
const forms = messageForms(`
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
  Handshake terminated by server: <number> (<name>)
  Socket closed abruptly during opening handshake
  Expected amqp: or amqps: as the protocol
  SASL mechanism <name> is not provided by the server
  Expected ConnectionOpenOk
  No channels left to allocate
  Unknown consumer:
  Frame size <number> exceeds maxFrameSize <number>
`);

export const errors = {
  packages: ['buffer-more-ints'],
  // An error is attributed to amqplib if it has every property in one of these lists. The first list matches
  // the error that amqplib raises when the broker closes a channel. The second matches amqplib's
  // `IllegalOperationError`.
  fields: [['code', 'classId', 'methodId'], ['stackAtStateChange']],
  safeMessage: ({ message }: Error) => forms(message),
};
