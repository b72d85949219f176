import { usesLoaderThread } from '../../../hooks/index.js';
import { observeProcessEvents } from '../../base/process-events.js';

/**
 * Hides Node's loader thread from `process.on('worker')` listeners. The thread exists only because of the
 * agent's ESM hooks. An app that collects its workers from that event might terminate the thread along with
 * them, which makes the process exit with code 1.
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
