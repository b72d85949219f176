import { createSlot, type Destination, type Message, type MessagingCall } from 'probewright/probe';
import type { Channel, Delivery } from './library.js';

const SERVER_NAMED_QUEUE_PREFIX = 'amq.gen-';
const DIRECT_REPLY_QUEUE_PREFIX = 'amq.rabbitmq.reply-to';

/**
 * Describes a destination. Its name is `{exchange}:{routing key}:{queue}`, without empty parts, and without
 * the queue if that equals the routing key.
 */
export function describeDestination(exchange: unknown, key: unknown, queue?: unknown): Destination {
  const parts = [exchange, key, queue === key ? '' : queue].filter(
    (part) => part && typeof part === 'string',
  );
  // An empty `exchange` means the default exchange, for which the routing key is the name of the queue.
  const target = queue ?? (exchange ? undefined : key);
  const name = typeof target === 'string' ? target : undefined;
  return {
    name: parts.join(':') || 'amq.default',
    // In AMQP, an empty queue name is shorthand for the channel's most recent queue with a generated name.
    anonymous: queue === '' || name?.startsWith(SERVER_NAMED_QUEUE_PREFIX),
    temporary: name?.startsWith(DIRECT_REPLY_QUEUE_PREFIX),
  };
}

export function describeMessage({ fields, properties }: Delivery): Message {
  return {
    headers: properties.headers,
    id: properties.messageId,
    conversationId: properties.correlationId,
    attributes: {
      'rabbitmq.destination.routing_key': fields.routingKey || undefined,
      'rabbitmq.message.delivery_tag': fields.deliveryTag,
    },
  };
}

type Peer = Pick<MessagingCall, 'server' | 'attributes'>;

// Cached per connection, because a closed socket no longer reports its remote address.
const peers = createSlot<Peer>();

export function describePeer({ connection }: Channel): Peer {
  let peer = peers.get(connection);
  if (peer) return peer;
  const { _host: host, remoteAddress: address, remotePort: port } = connection.stream;
  peer = {
    server: { host: host ?? address, port },
    attributes: { 'network.peer.address': address, 'network.peer.port': port },
  };
  peers.set(connection, peer);
  return peer;
}
