import type { MessagingCall } from 'probewright/probe';
import type { Client, PublishOptions } from './library.js';

/** Returns the topic as a string. It is empty if the message has only an MQTT 5 topic alias. */
export const getTopicName = (topic: unknown): string =>
  typeof topic === 'string' || Buffer.isBuffer(topic) ? topic.toString() : '';

export function describeCall(
  { options }: Client,
  operation: string,
  message?: PublishOptions,
): MessagingCall {
  return {
    operation,
    server: { host: options.hostname ?? options.host, port: Number(options.port) || undefined },
    clientId: options.clientId,
    attributes: { 'mqtt.qos': message?.qos ?? 0, 'mqtt.retain': message?.retain ? true : undefined },
  };
}
