import { BatchSender } from './batch-sender.js';
import { exportWorkerSupervisor, workerRelay } from './components.js';

let hasBeenCalled = false;

/**
 * Starts the export worker as soon as it is certain to be needed, so that an exit does not have to wait for it to
 * start. A failure is left for the first export to report. Only the first call acts.
 */
export function startExportWorkerEarly(): void {
  if (hasBeenCalled) return;
  hasBeenCalled = true;
  if (BatchSender.isInUse && !workerRelay.isWorkerClient) exportWorkerSupervisor.ensureStarted();
}
