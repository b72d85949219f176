import { isUtf8 } from 'node:buffer';
import type { Message, MessagingCall, MessagingSystem } from 'probewright/probe';
import type { Cluster, KafkaError, KafkaMessage } from './library.js';
import { kafkaForms } from './messages.js';

const MAX_KEY_LENGTH = 256;
const WRAPPERS: unknown[] = ['KafkaJSNumberOfRetriesExceeded', 'KafkaJSNonRetriableError'];

export const kafka: MessagingSystem = {
  name: 'kafka',
  errorType(error: KafkaError) {
    const { name, type } = unwrapped(error);
    if (name === 'KafkaJSProtocolError') return type;
    return name === error.name ? undefined : name;
  },
  // The broker sends only a code, for which the library has a fixed text.
  safeMessage: (error) =>
    unwrapped(error as KafkaError).name === 'KafkaJSProtocolError'
      ? error.message
      : kafkaForms(error.message),
};

/** Each layer of retries wraps the error again. */
function unwrapped(error: KafkaError, depth = 0): KafkaError {
  const inner = WRAPPERS.includes(error.name) && depth < 8 && (error.cause ?? error.originalError);
  return inner ? unwrapped(inner, depth + 1) : error;
}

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
