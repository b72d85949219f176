// BullMQ's internal work, such as polling and renewing locks, runs in a context that suppresses tracing. That
// context remembers the app's context, so that the probe can restore it when BullMQ calls back into the app.
import { type Context, context, createContextKey } from '@opentelemetry/api';
import { suppress } from 'probewright/probe';

const APP_CONTEXT = createContextKey('probewright bullmq: the context outside its own work');

/**
 * Returns the app's context: the one saved by `createInternalContext` if inside it, or else the active one.
 */
export function getAppContext(): Context {
  const active = context.active();
  return (active.getValue(APP_CONTEXT) as Context | undefined) ?? active;
}

/**
 * Creates a context in which nothing is traced. While the probe is disabled (`isActive` returns a falsy
 * value), the context behaves like `appContext` instead. That is needed because a worker's loop keeps this
 * context forever, and a disabled probe no longer restores `appContext` for the app's job processor, which
 * would then be untraced too.
 */
export function createInternalContext(appContext: Context, isActive: () => unknown): Context {
  const suppressed = suppress(appContext).setValue(APP_CONTEXT, appContext);
  const current = () => (isActive() ? suppressed : appContext);
  return {
    getValue: (key) => current().getValue(key),
    setValue: (key, value) => current().setValue(key, value),
    deleteValue: (key) => current().deleteValue(key),
  };
}
