import { createSlot, type Followed, type MessagingOperation, type MessagingTracing } from 'probewright/probe';
import { callOf, nameOf } from './describe.js';
import type { Client, Packet } from './library.js';
import { subscriptionFor } from './subscriptions.js';

/** One message's span, which lasts until all who handle the message are done or one of them fails. */
class Delivery {
  readonly #handling: MessagingOperation;
  #busy = 0;

  constructor(handling: MessagingOperation) {
    this.#handling = handling;
  }

  join(): Followed {
    this.#busy++;
    let isDone = false;
    return {
      context: this.#handling.context,
      settle: (failed, outcome) => {
        if (isDone) return;
        isDone = true;
        if (--this.#busy === 0 || failed) this.#handling.settle(failed, outcome);
      },
    };
  }
}

const deliveries = createSlot<Delivery>();

export const joinDelivery = (packet: unknown): Followed | undefined => deliveries.get(packet)?.join();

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
  const delivery = new Delivery(
    packet.retain ? messaging.processBatch(call, [message]) : messaging.process(call, message),
  );
  deliveries.set(packet, delivery);
  return delivery.join();
}
