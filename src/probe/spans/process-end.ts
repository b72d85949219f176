import { listenToProcess } from '../../base/process-events.js';

/**
 * Calls `onError` for an uncaught exception and `onExit` at process exit, until `signal` aborts. Server
 * probes use this to end the span of a request that crashes or exits the process.
 */
export function onProcessEnd(
  signal: AbortSignal,
  onError: (error: unknown) => void,
  onExit: () => void,
): void {
  const safely = (work: (error: unknown) => void) => (error: unknown) => {
    try {
      work(error);
    } catch {
      // An exception from one of these listeners would change the process's exit code.
    }
  };
  signal.addEventListener('abort', listenToProcess('uncaughtExceptionMonitor', safely(onError)));
  signal.addEventListener('abort', listenToProcess('exit', safely(onExit)));
}
