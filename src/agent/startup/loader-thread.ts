import { usesLoaderThread } from '../../../hooks/index.js';
import { observeProcessEvents } from '../../base/process-events.js';

/**
 * Hides the thread in which Node runs ES module loader hooks from `process.on('worker')` listeners. The
 * thread exists only because the agent registers such hooks. An app that terminates every worker announced by
 * that event would terminate the loader thread too, which makes the process exit with code 1.
 */
export function hideLoaderThread(): void {
  if (!usesLoaderThread()) return;
  const stopObserving = observeProcessEvents({
    intercept(event, [worker]) {
      if (event !== 'worker' || Object(worker).constructor?.name !== 'InternalWorker') return false;
      stopObserving();
      return true;
    },
  });
}
