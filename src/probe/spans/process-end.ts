import { AGENT_REGISTRY, globals } from '../../base/api.js';
import { isExiting, listenToProcess } from '../../base/process-events.js';
import { findErrorContext } from '../../tracing/error-context.js';
import { endOperationsAtExit, endUnfinishedOperations } from '../../tracing/open-operations.js';
import { type RequestFinder, requestFinders } from '../../tracing/server-requests.js';

/**
 * Gives each uncaught exception to the request that it came from, even if the app survives it, and settles
 * the open requests at exit. It stops when `signal` aborts.
 *
 * @param find Returns the request that a context belongs to.
 */
export function watchProcessEnd(signal: AbortSignal, find: RequestFinder): void {
  const listen = (event: 'exit' | 'uncaughtExceptionMonitor', work: (value: unknown) => void) => {
    const stop = listenToProcess(event, (value) => {
      try {
        work(value);
      } catch {
        // An exception from one of these listeners would change the process's exit code.
      }
    });
    signal.addEventListener('abort', stop);
  };
  requestFinders.add(find);
  signal.addEventListener('abort', () => requestFinders.delete(find));
  listen('uncaughtExceptionMonitor', (error) => find(findErrorContext(error))?.recordError(error));
  listen('exit', () => {
    // An app can call `process.emit('exit')` without exiting.
    if (!isExiting()) return;
    endOperationsAtExit();
    // The agent's own SDK ends the remaining spans itself, after the app's `exit` listeners.
    if (!globals[AGENT_REGISTRY]) endUnfinishedOperations();
  });
}
