import { isUtf8 } from 'node:buffer';
import type { Message, MessagingCall } from 'probewright/probe';
import type { Cluster, KafkaMessage } from './library.js';

/** Longer keys are not recorded. The unit is bytes for a buffer, and characters for a string. */
const MAX_KEY_LENGTH = 256;
const CONTROL_CHARACTER = /\p{Cc}/u;

export function describeCall(cluster: Cluster, operation: string, topic: string | undefined): MessagingCall {
  const { seedBroker, metadata } = cluster.brokerPool;
  const connection = seedBroker?.connectionPool ?? seedBroker?.connection;
  return {
    operation,
    destination: topic === undefined ? undefined : { name: topic },
    server: connection,
    clientId: connection?.clientId,
    attributes: { 'kafka.cluster.id': metadata?.clusterId ?? undefined },
  };
}

export function describeMessage(
  { key, value, headers }: KafkaMessage,
  withKey: boolean,
  offset?: string,
): Message {
  return {
    headers,
    attributes: {
      'kafka.message.key': withKey ? keyToText(key) : undefined,
      'kafka.message.tombstone': value === null || undefined,
      'kafka.offset': offset === undefined ? undefined : Number(offset),
    },
  };
}

/** Returns a message key as text, or `undefined` if it is too long or binary, such as an Avro-encoded key. */
function keyToText(key: unknown): string | undefined {
  if ((typeof key !== 'string' && !Buffer.isBuffer(key)) || key.length > MAX_KEY_LENGTH) return undefined;
  if (typeof key !== 'string' && !isUtf8(key)) return undefined;
  const text = key.toString();
  return CONTROL_CHARACTER.test(text) ? undefined : text;
}
