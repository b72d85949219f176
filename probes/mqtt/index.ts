// Wraps the prototype of `MqttClient`: `publish` for producer spans, and `emit` for consumer spans, since
// MQTT.js delivers messages as `message` events. The `emit` wrapper also watches packet events, to learn the
// client's subscriptions and the broker's packet size limit.
import {
  around,
  callbackInCaller,
  defineProbe,
  follow,
  MessagingTracing,
  messagingOptions,
} from 'probewright/probe';
import { joinDelivery, startDelivery } from './deliveries.js';
import { errors } from './errors.js';
import type { Callback, Client, Packet } from './library.js';
import { recordPacketSizeLimit } from './packet-size.js';
import { createPublishWrapper, failPendingPublishes } from './publishing.js';
import { trackSubscriptions } from './subscriptions.js';

/**
 * Traces the messages that an MQTT.js client publishes and handles. With MQTT 5, trace context travels in
 * user properties. Earlier protocol versions have no headers, so their consumer spans start new traces.
 */
export default defineProbe({
  id: 'mqtt',
  group: 'messaging',
  description: 'Traces publishing and handling messages with MQTT.js. Context propagation requires MQTT 5.',
  targets: [{ package: 'mqtt', versions: '>=4.3.8 <6' }],
  options: messagingOptions,
  errors,

  load: (probe) =>
    new MessagingTracing(probe, {
      name: 'mqtt',
      errorType: ({ code }) => (typeof code === 'number' ? String(code) : undefined),
      safeMessage: errors.safeMessage,
    }),

  attach({ exports, wrap, guard }, { state: messaging, options }) {
    const { prototype } = exports.MqttClient;
    const { handleMessage: defaultHandleMessage } = prototype;

    const handleMessage = follow<Client, [Packet]>({
      callback: true,
      start: (client, [packet]) => joinDelivery(packet) ?? startDelivery(messaging, client, packet),
    });
    const emit = follow<Client, [event: unknown, first?: Packet, payload?: unknown, packet?: Packet]>({
      start(client, [event, first, , packet]) {
        if (event === 'packetsend' && first) trackSubscriptions(client, first);
        else if (event === 'packetreceive' && first?.cmd === 'connack') recordPacketSizeLimit(client, first);
        else if (event === 'end') failPendingPublishes(client);
        if (event !== 'message' || !options.enabled || packet?.cmd !== 'publish') return undefined;
        // Apps may override `handleMessage` for backpressure, and MQTT.js calls it right after this event.
        // Wrap the override, so that the message's span also covers it.
        if (client.handleMessage !== defaultHandleMessage) wrap(client, 'handleMessage', handleMessage);
        return client.listenerCount(event) > 0 ? startDelivery(messaging, client, packet) : undefined;
      },
    });
    // A message's span must last until its async listeners have finished. `emit` discards the promises that
    // they return, so each `message` listener is wrapped when the app adds it.
    const listener = follow({ handler: true, start: (_, args) => joinDelivery(args[2]) });
    const listen = around<Client, [event: unknown, listener: Callback]>({
      before(_, args) {
        const [event, original] = args;
        // `removeListener(original)` finds a wrapper by its `listener` property, but does not look through
        // two nested wrappers. So skip a function that already has a `listener` property, such as the wrapper
        // that `once` creates. If that function were wrapped again, the app could no longer remove its
        // listener.
        if (event === 'message' && typeof original === 'function' && !('listener' in original)) {
          args[1] = Object.assign(listener(original, guard), { listener: original });
        }
      },
    });

    wrap(prototype, 'publish', createPublishWrapper(messaging));
    // Even while the probe is disabled, the `emit` wrapper must end pending publish spans, and keep track of
    // the subscriptions and the packet size limit.
    wrap(prototype, 'emit', emit, { whileDisabled: true });
    for (const name of ['on', 'addListener', 'prependListener']) wrap(prototype, name, listen);
    // These methods invoke their callback from a socket event, in the context that opened the connection.
    // Restore the caller's context.
    for (const name of ['subscribe', 'unsubscribe', 'end']) wrap(prototype, name, callbackInCaller);
  },
});
