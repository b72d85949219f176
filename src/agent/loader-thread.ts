import { usesLoaderThread } from '../../hooks/index.js';
import { observeProcessEvents } from '../base/process-events.js';

/**
 * Without synchronous module hooks, the agent's hooks make Node start its loader thread, and Node exits with code 1 if
 * that thread is terminated. So it is kept from `process.on('worker')` listeners, which see no such thread untraced.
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
