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
import { noteLimit } from './packet-size.js';
import { failWaiting, publishing } from './publishing.js';
import { noteSubscriptions } from './subscriptions.js';

export default defineProbe({
  id: 'mqtt',
  group: 'messaging',
  description: 'Publishing and handling messages with MQTT.js. MQTT 5 carries the context.',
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
    const { handleMessage: doesNothing } = prototype;

    const handleMessage = follow<Client, [Packet]>({
      callback: true,
      start: (client, [packet]) => joinDelivery(packet) ?? startDelivery(messaging, client, packet),
    });
    const emit = follow<Client, [event: unknown, first?: Packet, payload?: unknown, packet?: Packet]>({
      start(client, [event, first, , packet]) {
        if (event === 'packetsend' && first) noteSubscriptions(client, first);
        else if (event === 'packetreceive' && first?.cmd === 'connack') noteLimit(client, first);
        else if (event === 'end') failWaiting(client);
        if (event !== 'message' || !options.enabled || packet?.cmd !== 'publish') return undefined;
        // The app puts its own in place of this method, which the library calls next.
        if (client.handleMessage !== doesNothing) wrap(client, 'handleMessage', handleMessage);
        return client.listenerCount(event) > 0 ? startDelivery(messaging, client, packet) : undefined;
      },
    });
    // `emit` drops what a listener returns, so only a wrapper can wait for its promise.
    const listener = follow({ handler: true, start: (_, args) => joinDelivery(args[2]) });
    const listen = around<Client, [event: unknown, listener: Callback]>({
      before(_, args) {
        const [event, given] = args;
        // Node finds a wrapped listener by its `listener`, but through one wrapper only, and `once` has made that.
        if (event === 'message' && typeof given === 'function' && !('listener' in given))
          args[1] = Object.assign(listener(given, guard), { listener: given });
      },
    });

    wrap(prototype, 'publish', publishing(messaging));
    // While disabled it still fails the messages of a client that ends, and keeps track of subscriptions and limits.
    wrap(prototype, 'emit', emit, { whileDisabled: true });
    for (const name of ['on', 'addListener', 'prependListener']) wrap(prototype, name, listen);
    // Answers come from the socket, whose context is that of whoever connected.
    for (const name of ['subscribe', 'unsubscribe', 'end']) wrap(prototype, name, callbackInCaller);
  },
});
