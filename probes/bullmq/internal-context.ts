// BullMQ's internal work, such as polling and renewing locks, runs in a context that suppresses tracing. That
// context remembers the app's context, so that the probe can restore it when BullMQ calls back into the app.
import { type Context, context, createContextKey } from '@opentelemetry/api';
import { suppress } from 'probewright/probe';

const APP_CONTEXT = createContextKey('probewright bullmq: the context outside its own work');

/** Returns the context for calling the app: the active context, unless that is an internal context. */
export function getAppContext(): Context {
  const active = context.active();
  return (active.getValue(APP_CONTEXT) as Context | undefined) ?? active;
}

/**
 * Creates a context in which nothing is traced. While the probe is disabled, it behaves like `appContext`
 * instead. A worker's loop keeps this context forever, and with the wrappers inactive, the app's processor
 * would otherwise run with tracing suppressed.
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
