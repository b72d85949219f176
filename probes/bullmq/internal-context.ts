// BullMQ's internal work, such as polling and renewing locks, runs in a context that suppresses tracing. That
// context remembers the app's context, so that the probe can restore it when BullMQ calls back into the app.
import { type Context, context, createContextKey } from '@opentelemetry/api';
import { suppress } from 'probewright/probe';

const APP_CONTEXT = createContextKey('probewright bullmq: the context outside its own work');

/**
 * Returns the app's context. During BullMQ's internal work, that is the context that was passed to
 * `createInternalContext`. Otherwise it is the active context.
 */
export function getAppContext(): Context {
  const active = context.active();
  return (active.getValue(APP_CONTEXT) as Context | undefined) ?? active;
}

/**
 * Creates a context in which nothing is traced. While the probe is disabled (`isActive` returns a falsy
 * value), the context behaves like `appContext` instead.
 *
 * A worker's loop keeps this context forever. While the probe is enabled, its wrapper of the app's job
 * processor leaves this context for each job. A disabled wrapper does not, so the context itself has to stop
 * suppressing, or other probes could not trace the app's jobs.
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
