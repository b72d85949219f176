import { type Context, context, createContextKey } from '@opentelemetry/api';
import { suppress } from 'probewright/probe';

const OUTSIDE = createContextKey('probewright bullmq: the context outside its own work');

/** The active context, or within the library's own work the one in which to call the app. */
export function appContext(): Context {
  const active = context.active();
  return (active.getValue(OUTSIDE) as Context | undefined) ?? active;
}

/**
 * A context for the library's own work, in which nothing is traced. A worker's loop stays in it for good, so it
 * gives way to `outside` while the probe rests: nothing would then lead the app's processor out of it.
 */
export function ownContext(outside: Context, isActive: () => unknown): Context {
  const inside = suppress(outside).setValue(OUTSIDE, outside);
  const current = () => (isActive() ? inside : outside);
  return {
    getValue: (key) => current().getValue(key),
    setValue: (key, value) => current().setValue(key, value),
    deleteValue: (key) => current().deleteValue(key),
  };
}
