// A received message has only its concrete topic, such as `sensors/42/temperature`. To report the topic
// filter and the consumer group, the probe tracks each client's subscriptions and matches topics against
// them.
import { createSlot } from 'probewright/probe';
import type { Client, Packet } from './library.js';

export interface Subscription {
  /** The topic filter, without the prefix of a shared subscription. */
  readonly filter: string;
  readonly levels: readonly string[];
  readonly group: string | undefined;
}

/** `$share/<group>/<filter>` */
const SHARED_SUBSCRIPTION = /^\$share\/([^/]+)\/(.+)$/s;
const WILDCARD = /[+#]/;
/** The most subscriptions that are tracked per client, since every message is compared with each of them. */
const MAX_SUBSCRIPTIONS = 200;

/**
 * Each client's wildcard and shared subscriptions. A plain subscription is not tracked, since it has no group
 * and its filter equals the message's topic.
 */
const subscriptionsByClient = createSlot<Map<string, Subscription>>();

/** Updates the client's tracked subscriptions from an outgoing SUBSCRIBE or UNSUBSCRIBE packet. */
export function trackSubscriptions(client: Client, { subscriptions, unsubscriptions }: Packet): void {
  if (!subscriptions && !unsubscriptions) return;
  const tracked = subscriptionsByClient.get(client) ?? new Map<string, Subscription>();
  subscriptionsByClient.set(client, tracked);
  for (const topic of unsubscriptions ?? []) tracked.delete(topic);
  for (const { topic } of subscriptions ?? []) {
    const [, group, filter = topic] = SHARED_SUBSCRIPTION.exec(topic) ?? [];
    if (tracked.size < MAX_SUBSCRIPTIONS && (group || WILDCARD.test(filter))) {
      tracked.set(topic, { filter, levels: filter.split('/'), group });
    }
  }
}

export function findSubscription(client: Client, topic: string): Subscription | undefined {
  const tracked = subscriptionsByClient.get(client);
  if (!tracked?.size) return undefined;
  const levels = topic.split('/');
  for (const subscription of tracked.values()) {
    if (matches(subscription.levels, levels)) return subscription;
  }
  return undefined;
}

function matches(filter: readonly string[], topic: readonly string[]): boolean {
  // In MQTT, a wildcard does not match a first level that starts with `$`, as in `$SYS/broker`.
  if (topic[0]?.startsWith('$') && filter[0] !== topic[0]) return false;
  for (const [index, level] of filter.entries()) {
    if (level === '#') return true;
    if (index >= topic.length || (level !== '+' && level !== topic[index])) return false;
  }
  return filter.length === topic.length;
}
