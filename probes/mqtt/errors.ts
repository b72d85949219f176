import { messageForms } from 'probewright/probe';

/**
 * Redacts an MQTT.js error message. Each line below is a template for text that contains no user data. If the
 * message starts with such text, `redact` keeps that text and replaces the rest with `?`. Otherwise it
 * returns `undefined`.
 */
const redact = messageForms(`
  client disconnecting
  {Connection closed|No connection to broker|Message removed}
  Publish error: <words>
  Publish refused: a client must not send a Subscription Identifier
  Publish refused: QoS <number> exceeds the server Maximum QoS <number>
  Publish refused: the server does not support retained messages (Retain Available is 0)
  Publish refused: packet size <number> exceeds the server Maximum Packet Size <number>
  {Sending Topic Alias out of range|Unregistered Topic Alias}
  {Subscribe error|Unsubscribe error|Connection refused}: <words>
  {Keepalive timeout|connack timeout|Couldn't connect to server|TLS not authorized|WebSocket error}
  Missing {protocol|secure protocol key|clientId for unclean clients}
  Could not determine host. Specify host manually.
  Invalid {topic|subscriptions|unsubscriptions|messageId|keepalive|username|password|will|protocol version|property}
  {Protocol error:|Malformed Packet|Receive Maximum exceeded|exceeding packets size}
`);

export const errors = {
  packages: ['mqtt-packet'],
  classes: ['ErrorWithReasonCode', 'ErrorWithSubackPacket'],
  safeMessage: ({ message }: Error) => redact(message),
};
