import { BatchSender } from './batch-sender.js';
import { exportWorkerSupervisor, workerRelay } from './components.js';

let hasBeenCalled = false;

/**
 * Starts the export worker (the thread that sends OTLP requests) before the first export, so that an exiting
 * process does not have to wait for the worker to start. Calls after the first do nothing.
 *
 * Nothing is started if the calling thread has no OTLP exporter, or if it shares another thread's export
 * worker (`isWorkerClient`). A failure to start is ignored here, and reported by the first export.
 */
export function startExportWorkerEarly(): void {
  if (hasBeenCalled) return;
  hasBeenCalled = true;
  if (BatchSender.isInUse && !workerRelay.isWorkerClient) exportWorkerSupervisor.ensureStarted();
}
