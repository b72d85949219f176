import { MessagePort } from 'node:worker_threads';
import { addToHandover, received } from '../../base/worker-bootstrap.js';
import { BatchSender } from './batch-sender.js';
import { workerRelay } from './components.js';
import { withFinalFlush } from './losses.js';
import type { WorkerRegistration } from './protocol.js';
import { queues } from './queue.js';

/** A span that is sent alone costs several times as much as a span in a batch, so a burst may send only this many. */
const MAX_UNBATCHED_BURST = 100;
/** After such a burst, the queues are sent at this interval. */
const SEND_INTERVAL_MS = 20;

/**
 * Makes all threads of the process send through one export worker. It registers each worker that this thread starts,
 * and then calls `onWorker`. If this thread's parent has registered it, it becomes a worker client, and `drain` runs
 * when the process exits.
 */
export function shareExportWorker(drain: () => void, onWorker: () => void): void {
  if (!BatchSender.isInUse) return;
  // The key also identifies the protocol. A worker with an incompatible Probewright must find no registration under
  // its own key, so that it starts its own export worker.
  addToHandover('exportWorker', () => {
    const registration = workerRelay.register();
    onWorker();
    return registration && { value: registration, release: () => workerRelay.unregister(registration) };
  });
  const registration = received?.extras.exportWorker as WorkerRegistration | undefined;
  if (!registration) return;
  workerRelay.connect(registration, () => withFinalFlush(drain));
  sendEagerly();
}

/**
 * `terminate()` and the end of the process stop a worker without running any more of its code, so a worker client
 * sends each span as it ends. At a high rate it sends them every `SEND_INTERVAL_MS` instead, and also before each
 * `postMessage`, since the receiver may react by terminating the worker.
 */
function sendEagerly(): void {
  let tokens = MAX_UNBATCHED_BURST;
  let refilledAt = performance.now();
  let isScheduled = false;
  let isSending = false;

  function sendQueues(): void {
    if (isSending) return;
    isSending = true;
    for (const queue of queues) {
      if (queue.isReady()) queue.handOver();
    }
    isSending = false;
  }

  function onAdd(): void {
    const now = performance.now();
    tokens = Math.min(MAX_UNBATCHED_BURST, tokens + (now - refilledAt) / SEND_INTERVAL_MS);
    refilledAt = now;
    if (tokens >= 1) {
      tokens--;
      sendQueues();
    } else if (!isScheduled) {
      isScheduled = true;
      setTimeout(() => {
        isScheduled = false;
        sendQueues();
      }, SEND_INTERVAL_MS).unref();
    }
  }
  for (const queue of queues) queue.onAdd = onAdd;

  const { postMessage: post } = MessagePort.prototype;
  MessagePort.prototype.postMessage = function postMessage(...args) {
    sendQueues();
    return post.apply(this, args);
  };
}
