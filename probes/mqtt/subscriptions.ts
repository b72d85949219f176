import { createSlot } from 'probewright/probe';
import type { Client, Packet } from './library.js';

export interface Subscription {
  /** The topic filter, without the prefix of a shared subscription. */
  readonly filter: string;
  readonly levels: readonly string[];
  readonly group: string | undefined;
}

const SHARED = /^\$share\/([^/]+)\/(.+)$/s;
/** Each message is compared with them in turn. */
const MAX_KEPT = 200;

/** Those that say more than a message's topic does: with wildcards, or shared. */
const kept = createSlot<Map<string, Subscription>>();

export function noteSubscriptions(client: Client, { subscriptions, unsubscriptions }: Packet): void {
  if (!subscriptions && !unsubscriptions) return;
  const all = kept.get(client) ?? new Map<string, Subscription>();
  kept.set(client, all);
  for (const topic of unsubscriptions ?? []) all.delete(topic);
  for (const { topic } of subscriptions ?? []) {
    const [, group, filter = topic] = SHARED.exec(topic) ?? [];
    if (all.size < MAX_KEPT && (group || /[+#]/.test(filter)))
      all.set(topic, { filter, levels: filter.split('/'), group });
  }
}

export function subscriptionFor(client: Client, topic: string): Subscription | undefined {
  const all = kept.get(client);
  if (!all?.size) return undefined;
  const levels = topic.split('/');
  for (const each of all.values()) if (matches(each.levels, levels)) return each;
  return undefined;
}

function matches(filter: readonly string[], topic: readonly string[]): boolean {
  // No wildcard stands for the first level of a topic such as `$SYS/broker`.
  if (topic[0]?.startsWith('$') && filter[0] !== topic[0]) return false;
  for (const [at, level] of filter.entries()) {
    if (level === '#') return true;
    if (at >= topic.length || (level !== '+' && level !== topic[at])) return false;
  }
  return filter.length === topic.length;
}
