import { listenToProcess } from '../../base/process-events.js';

/** Reports an uncaught error and the exit, so that the span of the call that ends the process can still be ended. */
export function watchProcessEndings(
  signal: AbortSignal,
  onError: (error: unknown) => void,
  onExit: () => void,
): void {
  const safely = (work: (error: unknown) => void) => (error: unknown) => {
    try {
      work(error);
    } catch {
      // A throw from here would change the exit code.
    }
  };
  signal.addEventListener('abort', listenToProcess('uncaughtExceptionMonitor', safely(onError)));
  signal.addEventListener('abort', listenToProcess('exit', safely(onExit)));
}
