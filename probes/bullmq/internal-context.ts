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
 * The switch is needed because a BullMQ worker's polling loop keeps this context forever, and runs the app's
 * jobs from it. While the probe is enabled, it gives each job another context. Once it is disabled, jobs
 * inherit this context, which must then stop suppressing so that other probes can still trace them.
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
