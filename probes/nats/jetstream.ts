import { context, createContextKey } from '@opentelemetry/api';
import { around, copyWith, type Followed, follow, type ProbeContext, type Wrapper } from 'probewright/probe';
import { describeCall, describeDestination, describeMessage, isInternal } from './describe.js';
import type { Class, Connection, Consumer, JsMsg } from './library.js';
import { traceIterations } from './loops.js';
import { type Send, startSend } from './sending.js';
import type { State } from './state.js';

type Tools = Pick<ProbeContext, 'wrap' | 'guard'>;
type Client = { readonly nc: Connection };
type Handler = (...args: unknown[]) => unknown;

// This key is set during `consumer.next()` and `client.pull()`. Both methods fetch a message through the
// library's own iterators and callbacks, which must not get `process` spans because the app is not handling
// the message yet.
const PULLING = createContextKey('probewright nats pulling');
const isPulling = () => context.active().getValue(PULLING) === true;

// In version 2 of the NATS client, an ordered consumer reads its messages from a plain consumer through an
// internal callback. This set holds those callbacks, which are not traced. Otherwise each message would get
// two spans, one from each consumer.
const internalCallbacks = new WeakSet<object>();

const CONSUMERS = ['PullConsumerImpl', 'OrderedPullConsumerImpl', 'PushConsumerImpl'];
const ITERABLES = [
  ...['PullConsumerMessagesImpl', 'OrderedConsumerMessages', 'PushConsumerMessagesImpl'],
  'JetStreamSubscriptionImpl',
];

/** Wraps whichever JetStream classes a file exports. The classes have moved between files across versions. */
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
    if ('pull' in client) traceLegacyApi(client, iterate, tools, state);
  }
}

function traceConsumer(prototype: object, { wrap, guard }: Tools, state: State): void {
  const consume = around<Consumer, [{ callback?: Handler } | undefined]>({
    before(consumer, args) {
      const callback = args[0]?.callback;
      if (typeof callback !== 'function' || internalCallbacks.has(callback)) return;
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
  const markInternalCallback = around({
    after: (_self, _args, handler) => internalCallbacks.add(handler as object),
  });
  const wrappers = { consume, fetch: consume, next, internalHandler: markInternalCallback };
  for (const [name, wrapper] of Object.entries(wrappers)) {
    if (name in prototype) wrap(prototype, name, wrapper);
  }
}

/**
 * Traces the JetStream client's `subscribe`, `pullSubscribe`, `fetch` and `pull`, which version 3 removed.
 */
function traceLegacyApi(client: object, iterate: Wrapper, tools: Tools, state: State) {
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
  const destination = describeDestination(subject, publisher, consumer?._info?.config.filter_subject);
  const call = { ...describeCall(publisher, 'process', destination), subscription: message.info.consumer };
  return messaging.process(call, describeMessage(message.msg));
}

function startPull(
  { messaging }: State,
  operation: string,
  { protocol }: Connection,
  subscription: string | undefined,
  filter?: string,
): Followed | undefined {
  if (filter && isInternal(filter)) return undefined;
  const destination = filter ? describeDestination(filter, protocol, filter) : undefined;
  const receiving = messaging.receive({ ...describeCall(protocol, operation, destination), subscription });
  return {
    context: (receiving?.context ?? context.active()).setValue(PULLING, true),
    settle(failed, outcome) {
      const message = failed ? undefined : (outcome as JsMsg | null)?.msg;
      if (message) {
        receiving?.received({ ...describeMessage(message), destination: { name: message.subject } });
      }
      receiving?.settle(failed, outcome);
    },
  };
}
