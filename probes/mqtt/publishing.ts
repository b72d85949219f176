import { createSlot, follow, type MessagingTracing, type Sending, type Wrapper } from 'probewright/probe';
import { callOf, nameOf } from './describe.js';
import type { Callback, Client, PublishOptions } from './library.js';
import { fits } from './packet-size.js';

type Publish = [topic: unknown, payload: unknown, options?: PublishOptions | Callback, done?: Callback];

/** Messages that wait for a connection or an acknowledgement. */
const waiting = createSlot<Set<Sending>>();
const ignore = () => {};

export function publishing(messaging: MessagingTracing): Wrapper {
  return follow<Client, Publish>({
    callback: true,
    start(client, args) {
      const [topic, payload, third, fourth] = args;
      const [given, done] = typeof third === 'function' ? [undefined, third] : [third, fourth];
      if (done && typeof done !== 'function') return undefined;
      // The library too reads only the options' own fields.
      const options = { ...given };
      const name = nameOf(topic);
      const headers = options.properties?.userProperties ?? undefined;
      const call = { ...callOf(client, 'publish', options), destination: name ? { name } : undefined };
      const hasProperties = client.options.protocolVersion === 5;
      const sending = messaging.send(call, { headers: hasProperties ? headers : undefined });
      if (!sending) return undefined;

      if (hasProperties) {
        const { properties } = options;
        const injected = sending.inject(headers, 0, (userProperties) =>
          fits(client, topic, payload, { ...properties, userProperties }),
        );
        // The packet encoder refuses an empty set of user properties.
        const userProperties = Object.keys(injected ?? {}).length > 0 ? injected : undefined;
        if (injected !== headers && (headers || userProperties)) {
          const changed = { ...properties, userProperties };
          if (!userProperties) delete changed.userProperties;
          options.properties = changed;
        }
      }
      // A callback of ours would take the place of the `error` event while the client disconnects, and
      // at QoS 0 it would add a listener to a full socket for each message.
      const isAcknowledged = options.qos === 1 || options.qos === 2;
      const callback = done || (isAcknowledged && !client.disconnecting ? ignore : undefined);
      args.splice(2, args.length, options);
      if (callback) args.push(callback);
      else if (client.disconnecting) sending.settle(true, new Error('client disconnecting'));
      if (!callback || (client.connected && !isAcknowledged)) return sending;

      const all = waiting.get(client) ?? new Set();
      waiting.set(client, all.add(sending));
      return {
        context: sending.context,
        settle(failed, outcome) {
          all.delete(sending);
          sending.settle(failed, outcome);
        },
      };
    },
  });
}

/** A client that has ended never calls back for the messages that it still holds. */
export function failWaiting(client: Client): void {
  const all = waiting.get(client);
  for (const sending of all ?? []) sending.settle(true, new Error('Connection closed'));
  all?.clear();
}
