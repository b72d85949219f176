import { subscribe } from 'node:diagnostics_channel';
import { isCurrentEventObserved, observeProcessEvents } from '../../base/process-events.js';

/** Undocumented members of `process`. Node looks them up on each use, so the two functions can be wrapped. */
interface ProcessInternals {
  _exiting?: boolean;
  _fatalException?(...args: unknown[]): boolean;
  reallyExit?(code: number): void;
}

/**
 * Runs `flush` when the process ends, whether its event loop empties, it calls `process.exit()` or
 * `process.execve()`, or it has an uncaught exception. The flush runs after the app's `exit` listeners, so
 * that it includes the spans that they end. Simply adding an `exit` listener would not do: the agent starts
 * before the app, so its listener would run first.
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
    // An app can call `process.emit('exit')` without exiting.
    if (internals._exiting) flushOnce();
  }

  observeProcessEvents({
    after(event) {
      if (event === 'exit') onExitEvent();
    },
  });
  // `observeProcessEvents` works by wrapping `process.emit`. The signal-exit package can bypass that wrapper,
  // because the package saves `process.emit` when it loads and later calls the saved function. The plain
  // listener below flushes when the wrapper has been bypassed.
  process.on('exit', () => {
    if (!isCurrentEventObserved()) onExitEvent();
  });

  // Also flush in `reallyExit`. The `exit` event never finishes if a listener calls `process.exit()`, and is
  // not emitted at all if the app calls `reallyExit` directly.
  const { reallyExit, _fatalException: handleUncaught } = internals;
  if (reallyExit) {
    internals.reallyExit = function (code) {
      flushOnce();
      reallyExit.call(this, code);
    };
  }

  // If the app's `uncaughtException` handler throws, Node exits with code 7 and emits no `exit` event.
  if (handleUncaught) {
    internals._fatalException = function (...args) {
      let hasThrown = true;
      // Use `finally`, not `catch` and `throw`. Node's crash report shows the source line that last threw the
      // error, which would then be a line of this file.
      try {
        const isHandled = handleUncaught.apply(this, args);
        hasThrown = false;
        return isHandled;
      } finally {
        if (hasThrown) flushOnce();
      }
    };
  }

  // Node publishes on this channel just before `process.execve()` replaces the process. If `execve` fails,
  // the process keeps running and must flush again when it exits, so this uses `flush` and not `flushOnce`.
  subscribe('process.execve', flush);
}
