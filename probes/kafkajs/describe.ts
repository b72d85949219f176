import { isUtf8 } from 'node:buffer';
import type { Message, MessagingCall } from 'probewright/probe';
import type { Cluster, KafkaMessage } from './library.js';

const MAX_KEY_LENGTH = 256;

export function callOn(cluster: Cluster, operation: string, topic: string | undefined): MessagingCall {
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

export function messageOf({ key, value, headers }: KafkaMessage, withKey: boolean, offset?: string): Message {
  return {
    headers,
    attributes: {
      'kafka.message.key': withKey ? readable(key) : undefined,
      'kafka.message.tombstone': value === null || undefined,
      'kafka.offset': offset === undefined ? undefined : Number(offset),
    },
  };
}

/** A key that is binary, such as one in Avro, has no clear form as text. */
function readable(key: unknown): string | undefined {
  if ((typeof key !== 'string' && !Buffer.isBuffer(key)) || key.length > MAX_KEY_LENGTH) return undefined;
  if (typeof key !== 'string' && !isUtf8(key)) return undefined;
  const text = key.toString();
  return /\p{Cc}/u.test(text) ? undefined : text;
}
