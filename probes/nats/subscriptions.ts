import type { Context } from '@opentelemetry/api';
import { around, follow, type ProbeContext } from 'probewright/probe';
import { describeCall, describeDestination, describeMessage, isInbox, isInternal } from './describe.js';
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
    start(subscription, [error, message]) {
      if (error || state.endpoints.get(subscription) || isLibraryMessage(subscription, message)) {
        return undefined;
      }
      return startProcess(state, subscription, message);
    },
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
 * Whether a message is for the NATS client's own use: a reply to a request, a JetStream message that the app
 * has not consumed yet, or a status message.
 *
 * A status message has a `headers.code`. That check must come before the call to `isInbox`, which throws if
 * `publisher` is missing. A status message that the client creates itself, as for a missed heartbeat, has no
 * `publisher`.
 */
function isLibraryMessage(
  { requestSubject }: Subscription,
  { subject, reply, headers, publisher }: Msg,
): boolean {
  if (headers?.code || requestSubject !== undefined || reply?.startsWith('$JS.')) return true;
  return isInbox(subject, publisher) && headers?.headers.has('Nats-Stream') === true;
}

export function startProcess(
  { messaging, processContexts }: State,
  subscription: Subscription,
  message: Msg,
  loop?: Context,
) {
  const { subject, headers, publisher } = message;
  if (headers?.code || isInternal(subject)) return undefined;
  const destination = describeDestination(subject, publisher, subscription.subject);
  const call = describeCall(publisher, 'process', destination);
  const operation = messaging.process(
    { ...call, consumerGroup: subscription.queue || undefined },
    describeMessage(message),
  );
  processContexts.set(message, { context: operation.context, loop });
  return operation;
}
