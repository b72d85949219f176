import { createSlot, type Followed, inParts, type MessagingTracing } from 'probewright/probe';
import { callOf, nameOf } from './describe.js';
import type { Client, Packet } from './library.js';
import { subscriptionFor } from './subscriptions.js';

/** By packet, what begins a part of its handling. */
const deliveries = createSlot<() => Followed>();

export const joinDelivery = (packet: unknown): Followed | undefined => deliveries.get(packet)?.();

export function startDelivery(messaging: MessagingTracing, client: Client, packet: Packet): Followed {
  const name = nameOf(packet.topic);
  const subscription = subscriptionFor(client, name);
  const call = {
    ...callOf(client, 'process', packet),
    destination: { name, template: subscription?.filter },
    consumerGroup: subscription?.group,
  };
  const message = { headers: packet.properties?.userProperties };
  // A retained message goes to every new subscriber for as long as it is kept, and its trace would never end.
  const join = inParts(
    packet.retain ? messaging.processBatch(call, [message]) : messaging.process(call, message),
  );
  deliveries.set(packet, join);
  return join();
}
