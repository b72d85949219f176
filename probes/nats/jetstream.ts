import { context, createContextKey } from '@opentelemetry/api';
import { around, copyWith, type Followed, follow, type ProbeContext, type Wrapper } from 'probewright/probe';
import { callOn, destinationOf, isInternal, messageOf } from './describe.js';
import type { Class, Connection, Consumer, JsMsg } from './library.js';
import { traceIterations } from './loops.js';
import { type Send, startSend } from './sending.js';
import type { State } from './state.js';

type Tools = Pick<ProbeContext, 'wrap' | 'guard'>;
type Client = { readonly nc: Connection };
type Handler = (...args: unknown[]) => unknown;

// `next()` is built on the library's own loops and callbacks, which handle nothing.
const PULLING = createContextKey('probewright nats pulling');
const isPulling = () => context.active().getValue(PULLING) === true;

// In version 2, an ordered consumer takes its messages from a plain one through a callback.
const relays = new WeakSet<object>();

const CONSUMERS = ['PullConsumerImpl', 'OrderedPullConsumerImpl', 'PushConsumerImpl'];
const ITERABLES = [
  ...['PullConsumerMessagesImpl', 'OrderedConsumerMessages', 'PushConsumerMessagesImpl'],
  'JetStreamSubscriptionImpl',
];

/** Hooks whichever of JetStream's classes a file has. They have moved between versions. */
export function traceJetStream(exports: Record<string, Class | undefined>, tools: Tools, state: State): void {
  const iterate = traceIterations(state, (source: { consumer?: Consumer }, message: JsMsg) =>
    startProcess(state, message, source.consumer),
  );
  const prototypes = (names: string[]) => names.flatMap((name) => exports[name]?.prototype ?? []);

  for (const iterable of prototypes(ITERABLES)) tools.wrap(iterable, 'iterate', iterate);
  for (const consumer of prototypes(CONSUMERS)) traceConsumer(consumer, tools, state);
  for (const client of prototypes(['JetStreamClientImpl'])) {
    const publish = follow<Client, Send>({
      start: ({ nc }, args) => startSend(state, 'publish', nc, args, (args[2] as { msgID?: string })?.msgID),
    });
    tools.wrap(client, 'publish', publish);
    if ('pull' in client) traceEarlierApi(client, iterate, tools, state);
  }
}

function traceConsumer(prototype: object, { wrap, guard }: Tools, state: State): void {
  const consume = around<Consumer, [{ callback?: Handler } | undefined]>({
    before(consumer, args) {
      const callback = args[0]?.callback;
      if (typeof callback !== 'function' || relays.has(callback)) return;
      const handle = follow<unknown, [JsMsg]>({
        handler: true,
        start: (_, [message]) => startProcess(state, message, consumer),
      });
      if (!isPulling()) args[0] = copyWith(args[0], { callback: handle(callback, guard) });
    },
  });
  const next = follow<Consumer>({
    start: ({ api, _info }) => startPull(state, 'next', api.nc, _info?.name, _info?.config.filter_subject),
  });
  const relay = around({ after: (_self, _args, handler) => relays.add(handler as object) });
  for (const [name, wrapper] of Object.entries({ consume, fetch: consume, next, internalHandler: relay }))
    if (name in prototype) wrap(prototype, name, wrapper);
}

/** `subscribe`, `pullSubscribe`, `fetch` and `pull` of the client, which version 3 dropped. */
function traceEarlierApi(client: object, iterate: Wrapper, tools: Tools, state: State) {
  const { wrap, guard } = tools;
  const handle = follow<unknown, [error: unknown, message: JsMsg | null]>({
    handler: true,
    start: (_, [, message]) => (message ? startProcess(state, message) : undefined),
  });
  const subscribe = around({
    after(_self, _args, result) {
      const options = result as { callback?: Handler } | undefined;
      if (options?.callback) options.callback = handle(options.callback, guard);
    },
  });
  const fetch = around({
    after(_self, _args, messages, threw) {
      if (!threw) wrap(messages as object, 'iterate', iterate);
    },
  });
  const pull = follow<Client, [stream: string, consumer: string]>({
    start: ({ nc }, [, consumer]) =>
      startPull(state, 'pull', nc, typeof consumer === 'string' ? consumer : undefined),
  });
  wrap(client, '_buildTypedSubscriptionOpts', subscribe);
  wrap(client, 'fetch', fetch);
  wrap(client, 'pull', pull);
}

function startProcess({ messaging }: State, message: JsMsg, consumer?: Consumer) {
  const { subject, publisher, reply } = message.msg;
  if (isPulling() || isInternal(subject) || !reply?.startsWith('$JS.ACK.')) return undefined;
  const destination = destinationOf(subject, publisher, consumer?._info?.config.filter_subject);
  const call = { ...callOn(publisher, 'process', destination), subscription: message.info.consumer };
  return messaging.process(call, messageOf(message.msg));
}

function startPull(
  { messaging }: State,
  operation: string,
  { protocol }: Connection,
  subscription: string | undefined,
  filter?: string,
): Followed | undefined {
  if (filter && isInternal(filter)) return undefined;
  const destination = filter ? destinationOf(filter, protocol, filter) : undefined;
  const receiving = messaging.receive({ ...callOn(protocol, operation, destination), subscription });
  return {
    context: (receiving?.context ?? context.active()).setValue(PULLING, true),
    settle(failed, outcome) {
      const message = failed ? undefined : (outcome as JsMsg | null)?.msg;
      if (message) receiving?.received({ ...messageOf(message), destination: { name: message.subject } });
      receiving?.settle(failed, outcome);
    },
  };
}
