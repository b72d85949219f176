// Finds the context that an uncaught error came from. The context that is active when Node reports the error
// is right for a timer, an I/O callback and most promises. It is wrong if the error has left its context on
// the way: synchronously, or by rejecting a promise that was created outside of the failed operation.
import { type Context, context, type Span, trace } from '@opentelemetry/api';
import { unwinding } from '../base/unwinding.js';

/** The first and the latest span on which each error was recorded, whether or not they are sampled. */
const failedSpans = new WeakMap<object, { readonly first: Span; readonly latest: Span }>();

const traceIdOf = (span: Span | undefined) => span?.spanContext().traceId;

/** Remembers that `error` was recorded on `span`, in case the error goes uncaught later. */
export function noteFailedSpan(error: unknown, span: Span): void {
  if (typeof error !== 'object' || error === null) return;
  failedSpans.set(error, { first: failedSpans.get(error)?.first ?? span, latest: span });
}

/** Returns the context that `error` came from. Call it while Node is reporting the error. */
export function findErrorContext(error: unknown): Context {
  const thrownIn = findThrowingContext();
  const failed = failedSpans.get(error as object);
  if (!failed) return thrownIn;
  const traceId = traceIdOf(failed.latest);
  const activeTraceId = traceIdOf(trace.getSpan(thrownIn));
  // One error object can fail many requests, as when a connection breaks. The spans on which such an error
  // was recorded do not show which request left it uncaught.
  const isShared = traceIdOf(failed.first) !== traceId;
  if (activeTraceId === traceId || (isShared && activeTraceId)) return thrownIn;
  return trace.setSpan(context.active(), failed.latest);
}

function findThrowingContext(): Context {
  const active = context.active();
  const unwound = unwinding.current;
  if (!unwound) return active;
  // If `unwound.to` has a different span than the active context, `unwound` describes an earlier error, which
  // the app has caught.
  const activeSpan = trace.getSpan(active);
  return !activeSpan || activeSpan === trace.getSpan(unwound.to) ? unwound.from : active;
}
