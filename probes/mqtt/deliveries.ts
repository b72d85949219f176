// Creates the `process` span of a received message. The span covers several pieces of work, called parts:
// emitting the `message` event, each listener of that event, and the client's `handleMessage` method. The
// span ends when all its parts have finished, or as soon as a part fails.
import { createSlot, type Followed, inParts, type MessagingTracing } from 'probewright/probe';
import { describeCall, getTopicName } from './describe.js';
import type { Client, Packet } from './library.js';
import { findSubscription } from './subscriptions.js';

/** For each packet being handled, the function that adds another part to its `process` span. */
const deliveries = createSlot<() => Followed>();

/** Adds a part to the packet's `process` span. Returns `undefined` if the packet has no span. */
export const joinDelivery = (packet: unknown): Followed | undefined => deliveries.get(packet)?.();

/** Starts the `process` span for a received packet, and returns its first part. */
export function startDelivery(messaging: MessagingTracing, client: Client, packet: Packet): Followed {
  const name = getTopicName(packet.topic);
  const subscription = findSubscription(client, name);
  const call = {
    ...describeCall(client, 'process', packet),
    destination: { name, template: subscription?.filter },
    consumerGroup: subscription?.group,
  };
  const message = { headers: packet.properties?.userProperties };
  // The broker sends a retained message to every new subscriber. If each delivery were a child of the
  // producer's span, the producer's trace would grow indefinitely. So a retained message goes through
  // `processBatch`, which links to the producer's span instead of using it as the parent.
  const join = inParts(
    packet.retain ? messaging.processBatch(call, [message]) : messaging.process(call, message),
  );
  deliveries.set(packet, join);
  return join();
}
