import type { Context } from '@opentelemetry/api';
import { around, follow, type ProbeContext } from 'probewright/probe';
import { callOn, destinationOf, isInbox, isInternal, messageOf } from './describe.js';
import type { Class, Msg, Subscription } from './library.js';
import { traceIterations } from './loops.js';
import type { State } from './state.js';

export function traceSubscriptions(
  core: Record<'NatsConnectionImpl' | 'SubscriptionImpl', Class>,
  { wrap, guard }: Pick<ProbeContext, 'wrap' | 'guard'>,
  state: State,
): void {
  const handle = follow<Subscription, [error: unknown, message: Msg]>({
    handler: true,
    start: (subscription, [error, message]) =>
      error || state.endpoints.get(subscription) || servesLibrary(subscription, message)
        ? undefined
        : startProcess(state, subscription, message),
  });
  const subscribe = around({
    after(_connection, _args, result, threw) {
      const subscription = result as Subscription;
      if (!threw && subscription.noIterator) subscription.callback = handle(subscription.callback, guard);
    },
  });
  const iterate = traceIterations(state, (subscription: Subscription, message: Msg, loop) =>
    startProcess(state, subscription, message, loop),
  );
  wrap(core.NatsConnectionImpl.prototype, 'subscribe', subscribe);
  wrap(core.SubscriptionImpl.prototype, 'iterate', iterate);
}

/**
 * The library subscribes to fetch replies, and stream messages that the app has yet to ask for. It also makes up
 * messages with a status, such as for missed heartbeats, and those have no connection to look at.
 */
function servesLibrary(
  { requestSubject }: Subscription,
  { subject, reply, headers, publisher }: Msg,
): boolean {
  if (headers?.code || requestSubject !== undefined || reply?.startsWith('$JS.')) return true;
  return isInbox(subject, publisher) && headers?.headers.has('Nats-Stream') === true;
}

export function startProcess(
  { messaging, handlings }: State,
  subscription: Subscription,
  message: Msg,
  loop?: Context,
) {
  const { subject, headers, publisher } = message;
  if (headers?.code || isInternal(subject)) return undefined;
  const call = callOn(publisher, 'process', destinationOf(subject, publisher, subscription.subject));
  const operation = messaging.process(
    { ...call, consumerGroup: subscription.queue || undefined },
    messageOf(message),
  );
  handlings.set(message, { context: operation.context, loop });
  return operation;
}
