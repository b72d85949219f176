import { usesLoaderThread } from '../../../hooks/index.js';
import { observeProcessEvents } from '../../base/process-events.js';

/**
 * Hides Node's loader thread from `process.on('worker')` listeners. The thread exists only because of the
 * agent's ESM hooks, and the process exits with code 1 if an app that tracks its workers terminates it.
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
