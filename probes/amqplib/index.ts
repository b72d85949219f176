import { context } from '@opentelemetry/api';
import {
  around,
  callbackIn,
  callbackInCaller,
  copyWith,
  defineProbe,
  type Followed,
  follow,
  MessagingTracing,
  messagingOptions,
  type Sending,
} from 'probewright/probe';
import { endOnConfirm, observingConfirms } from './confirms.js';
import { destinationOf, messageOf, peerOf } from './describe.js';
import { errors } from './errors.js';
import { headerLimit } from './header-size.js';
import type { Callback, Channel, Delivery, Properties } from './library.js';

const versions = '>=0.10.0 <3';
const CALLBACK_API = 'lib/callback_model.js';

type Publish = [exchange: string, key: string, content: unknown, options?: Properties, confirmed?: Callback];

export default defineProbe({
  id: 'amqplib',
  group: 'messaging',
  description: 'RabbitMQ through the promise and callback APIs: publishing, confirms, consumers and `get`.',
  targets: [
    { package: 'amqplib', versions, file: 'lib/channel_model.js' },
    { package: 'amqplib', versions, file: CALLBACK_API },
  ],
  options: messagingOptions,
  errors,

  load: (probe) =>
    new MessagingTracing(probe, {
      name: 'rabbitmq',
      errorType: ({ code }) => (typeof code === 'number' ? String(code) : undefined),
      safeMessage: errors.safeMessage,
    }),

  attach({ exports: { Channel, ConfirmChannel }, file, wrap, guard }, { state: messaging }) {
    const callsBack = file === CALLBACK_API;

    // A confirm channel's `publish` calls the plain one.
    const publish = follow<Channel, Publish>({
      start: (channel, args) =>
        channel instanceof ConfirmChannel ? undefined : startPublish(messaging, channel, args),
    });
    const publishAndConfirm = follow<Channel, Publish>({
      start(channel, args) {
        if (typeof args[4] === 'function') args[4] = callbackIn(context.active(), args[4]);
        const sending = startPublish(messaging, channel, args);
        return (
          sending && {
            context: sending.context,
            settle: (failed, error) =>
              failed ? sending.settle(true, error) : endOnConfirm(channel, sending),
          }
        );
      },
    });
    const consume = around<Channel, [queue: string, handler: Callback]>({
      before(channel, args) {
        const [queue, handler] = args;
        if (typeof handler !== 'function') return;
        const handle = follow<unknown, [Delivery | null]>({
          handler: true,
          start: (_, [delivery]) =>
            delivery ? startProcess(messaging, channel, queue, delivery) : undefined,
        });
        args[1] = handle(handler, guard);
      },
    });
    const get = follow<Channel, [queue: string, options?: unknown, done?: Callback]>({
      callback: callsBack,
      start(channel, args) {
        if (callsBack) args.splice(1, args.length, args[1], args[2] || (() => {}));
        return startGet(messaging, channel, args[0]);
      },
    });

    wrap(Channel.prototype, 'publish', publish);
    wrap(ConfirmChannel.prototype, 'publish', publishAndConfirm);
    wrap(ConfirmChannel.prototype, 'emit', observingConfirms, { whileDisabled: true });
    wrap(Channel.prototype, 'consume', consume);
    wrap(Channel.prototype, 'get', get);
    wrap(Channel.prototype, 'allocate', around<Channel>({ before: (channel) => void peerOf(channel) }));
    // Replies come from the socket, whose context is that of whoever connected.
    if (callsBack)
      for (const name of ['_rpc', 'closeBecause']) wrap(Channel.prototype, name, callbackInCaller);
  },
});

function startPublish(messaging: MessagingTracing, channel: Channel, args: Publish): Sending | undefined {
  const [exchange, key, , options] = args;
  const headers = flattened(options?.headers || undefined);
  const sending = messaging.send(
    { operation: 'publish', destination: destinationOf(exchange, key), ...peerOf(channel) },
    {
      headers,
      id: options?.messageId,
      conversationId: options?.correlationId,
      attributes: { 'rabbitmq.destination.routing_key': (typeof key === 'string' && key) || undefined },
    },
  );
  if (!sending) return undefined;
  const injected = sending.inject(headers, 0, headerLimit(channel, options, headers));
  args[3] = copyWith(options, { headers: injected });
  return sending;
}

/** The library sends inherited headers too. */
function flattened(headers: unknown): unknown {
  if (typeof headers !== 'object' || Object.getPrototypeOf(headers) === Object.prototype) return headers;
  const all: Record<string, unknown> = {};
  for (const name in headers) all[name] = (headers as typeof all)[name];
  return all;
}

function startProcess(messaging: MessagingTracing, channel: Channel, queue: string, delivery: Delivery) {
  const destination = destinationOf(delivery.fields.exchange, delivery.fields.routingKey, queue);
  const { server } = peerOf(channel);
  return messaging.process({ operation: 'process', destination, server }, messageOf(delivery));
}

function startGet(messaging: MessagingTracing, channel: Channel, queue: string): Followed | undefined {
  const destination = destinationOf('', '', queue);
  const receiving = messaging.receive({ operation: 'get', destination, ...peerOf(channel) });
  return (
    receiving && {
      context: receiving.context,
      settle(failed, outcome) {
        if (!failed && outcome) receiving.received(messageOf(outcome as Delivery));
        receiving.settle(failed, outcome);
      },
    }
  );
}
