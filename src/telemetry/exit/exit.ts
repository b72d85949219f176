import { subscribe } from 'node:diagnostics_channel';
import { isCurrentEventObserved, observeProcessEvents } from '../../base/process-events.js';

/** Undocumented members of `process`, which Node looks up on each use so that they can be wrapped. */
interface ProcessInternals {
  _exiting?: boolean;
  _fatalException?(...args: unknown[]): boolean;
  reallyExit?(code: number): void;
}

/**
 * Runs `flush` as the process ends: naturally, by `process.exit()`, of an uncaught error or by `process.execve()`.
 * A plain `exit` listener would run before the app's own, and miss the spans that those end.
 */
export function flushAtExit(flush: () => void): void {
  const internals = process as ProcessInternals;
  let hasFlushed = false;

  function flushOnce(): void {
    if (hasFlushed) return;
    hasFlushed = true;
    flush();
  }

  function onExitEvent(): void {
    // The app can emit `exit` by itself, and carry on.
    if (internals._exiting) flushOnce();
  }

  observeProcessEvents({ after: (event) => event === 'exit' && onExitEvent() });
  // signal-exit calls the `emit` that it found when it loaded, which may have been before ours.
  process.on('exit', () => isCurrentEventObserved() || onExitEvent());

  // An `exit` listener that calls `process.exit()` never returns, and a direct call of `reallyExit` emits no event.
  const { reallyExit, _fatalException: handleUncaught } = internals;
  if (reallyExit) {
    internals.reallyExit = function (code) {
      flushOnce();
      reallyExit.call(this, code);
    };
  }

  // If the app's handler of an uncaught error throws, Node exits with code 7 and emits no `exit` event.
  if (handleUncaught) {
    internals._fatalException = function (...args) {
      let hasThrown = true;
      // Not `catch`: Node heads its report with the line that last threw the error.
      try {
        const isHandled = handleUncaught.apply(this, args);
        hasThrown = false;
        return isHandled;
      } finally {
        if (hasThrown) flushOnce();
      }
    };
  }

  // Node publishes this just before the system call. The call can fail, so the flush at exit stays due.
  subscribe('process.execve', flush);
}
