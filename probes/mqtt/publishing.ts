import { createSlot, follow, type MessagingTracing, type Sending, type Wrapper } from 'probewright/probe';
import { describeCall, getTopicName } from './describe.js';
import type { Callback, Client, PublishOptions } from './library.js';
import { fitsPacketSizeLimit } from './packet-size.js';

type Publish = [topic: unknown, payload: unknown, options?: PublishOptions | Callback, done?: Callback];

/** For each client, the publish spans of messages that wait for a connection or an acknowledgement. */
const pendingPublishes = createSlot<Set<Sending>>();
const ignore = () => {};

/** Creates the wrapper for `MqttClient.publish`. */
export function createPublishWrapper(messaging: MessagingTracing): Wrapper {
  return follow<Client, Publish>({
    callback: true,
    start(client, args) {
      const [topic, payload, third, fourth] = args;
      const [appOptions, done] = typeof third === 'function' ? [undefined, third] : [third, fourth];
      if (done && typeof done !== 'function') return undefined;
      // Copying the app's options is safe: the copy lacks only inherited properties, which MQTT.js ignores.
      const options = { ...appOptions };
      const name = getTopicName(topic);
      const headers = options.properties?.userProperties ?? undefined;
      const call = { ...describeCall(client, 'publish', options), destination: name ? { name } : undefined };
      const hasProperties = client.options.protocolVersion === 5;
      const sending = messaging.send(call, { headers: hasProperties ? headers : undefined });
      if (!sending) return undefined;

      if (hasProperties) {
        const { properties } = options;
        const injected = sending.inject(headers, 0, (userProperties) =>
          fitsPacketSizeLimit(client, topic, payload, { ...properties, userProperties }),
        );
        // The packet encoder refuses an empty set of user properties.
        const userProperties = Object.keys(injected ?? {}).length > 0 ? injected : undefined;
        if (injected !== headers && (headers || userProperties)) {
          const changed = { ...properties, userProperties };
          if (!userProperties) delete changed.userProperties;
          options.properties = changed;
        }
      }
      // The span should end when MQTT.js calls back, so add an empty callback if the app passed none. No
      // callback is added in two cases, because it would change how MQTT.js behaves:
      // - While the client is disconnecting, a callback would stop MQTT.js from emitting its `error` event.
      // - At QoS 0, a callback would make MQTT.js add a `drain` listener for every message that is published
      //   while the socket's buffer is full.
      const isAcknowledged = options.qos === 1 || options.qos === 2;
      const callback = done || (isAcknowledged && !client.disconnecting ? ignore : undefined);
      args.splice(2, args.length, options);
      if (callback) args.push(callback);
      else if (client.disconnecting) sending.settle(true, new Error('client disconnecting'));
      if (!callback || (client.connected && !isAcknowledged)) return sending;

      const pending = pendingPublishes.get(client) ?? new Set();
      pending.add(sending);
      pendingPublishes.set(client, pending);
      return {
        context: sending.context,
        settle(failed, outcome) {
          pending.delete(sending);
          sending.settle(failed, outcome);
        },
      };
    },
  });
}

/** Ends the pending publish spans of a client that has ended, since MQTT.js never calls back for them. */
export function failPendingPublishes(client: Client): void {
  const pending = pendingPublishes.get(client);
  for (const sending of pending ?? []) sending.settle(true, new Error('Connection closed'));
  pending?.clear();
}
