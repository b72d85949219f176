import type { MessagingCall } from 'probewright/probe';
import type { Client, PublishOptions } from './library.js';

/** It is empty where the message has only an alias. */
export const nameOf = (topic: unknown): string =>
  typeof topic === 'string' || Buffer.isBuffer(topic) ? topic.toString() : '';

export function callOf({ options }: Client, operation: string, message?: PublishOptions): MessagingCall {
  return {
    operation,
    server: { host: options.hostname ?? options.host, port: Number(options.port) || undefined },
    clientId: options.clientId,
    attributes: { 'mqtt.qos': message?.qos ?? 0, 'mqtt.retain': message?.retain ? true : undefined },
  };
}
