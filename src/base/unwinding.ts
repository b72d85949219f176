// An error that is thrown synchronously leaves every `context.with` call before Node reports it as uncaught.
// The context that it came from is then no longer active, so `context.with` in api.ts remembers it here.
// That function cannot see the error itself: catching and rethrowing would change the line that Node prints.
import type { Context } from '@opentelemetry/api';

interface Unwound {
  /** The innermost context that the error has left. */
  readonly from: Context;
  /** The context that was active after the error had left the outermost `context.with` call. */
  readonly to: Context;
}

/** The contexts that the latest error of this tick has left. The app may have caught that error since. */
export const unwinding: { current: Unwound | undefined } = { current: undefined };

let isClearScheduled = false;

function clear(): void {
  isClearScheduled = false;
  unwinding.current = undefined;
}

/**
 * Notes that an error has left a `context.with` call.
 *
 * @param atEntry The value of `unwinding.current` when that call began. A different value now means that the
 * error came from a nested call.
 */
export function noteUnwinding(from: Context, to: Context, atEntry: Unwound | undefined): void {
  const nested = unwinding.current === atEntry ? undefined : unwinding.current;
  unwinding.current = { from: nested?.from ?? from, to };
  if (isClearScheduled) return;
  process.nextTick(clear);
  isClearScheduled = true;
}
