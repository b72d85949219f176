import { BatchSender } from './batch-sender.js';
import { exportWorkerSupervisor, workerRelay } from './components.js';

let hasBeenCalled = false;

/**
 * Starts the export worker (the thread that sends OTLP requests) before the first export, so that an exiting
 * process does not have to wait for it to start. Nothing is started if this thread has no OTLP exporter, or
 * if it is a worker thread that exports through another thread's export worker. A failure to start is ignored
 * here, and reported by the first export. Calls after the first do nothing.
 */
export function startExportWorkerEarly(): void {
  if (hasBeenCalled) return;
  hasBeenCalled = true;
  if (BatchSender.isInUse && !workerRelay.isWorkerClient) exportWorkerSupervisor.ensureStarted();
}
