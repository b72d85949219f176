import { messageForms } from 'probewright/probe';

/** What may be exported of the messages of MQTT.js. */
export const mqttForms = messageForms(`
  client disconnecting
  {Connection closed|No connection to broker|Message removed}
  Publish error: <words>
  Publish refused: a client must not send a Subscription Identifier
  Publish refused: QoS <number> exceeds the server Maximum QoS <number>
  Publish refused: the server does not support retained messages (Retain Available is 0)
  Publish refused: packet size <number> exceeds the server Maximum Packet Size <number>
  {Sending Topic Alias out of range|Unregistered Topic Alias}
`);
