// Delivery on request, in a process that keeps running. Unlike at exit, a late export is not given up.
import { publishFlusher } from '../../tracing/flush.js';
import { exportClient, exportWorkerSupervisor, workerRegistry, workerRelay } from './components.js';
import { startExportWorkerEarly } from './early-start.js';
import { UNKNOWN_ENDPOINT } from './protocol.js';
import { reportLateFlush } from './warnings.js';
import type { RelayFlush } from './worker-relay.js';

/** How often an asynchronous flush checks for results. It is short, since a response may be waiting for the flush. */
const POLL_MS = 2;

const failureCount = () => exportClient.failureCount + workerRegistry.failureCount;

/** One flush. It covers the exports that are pending once `drain` has run, and ignores later ones. */
class Flush {
  readonly #withinMs: number;
  readonly #deadline: number;
  readonly #earlierFailures: number;
  readonly #exportIds: number[];
  readonly #relayFlush: RelayFlush | undefined;
  #repliesSeen = 0;

  constructor(drain: () => void, withinMs: number) {
    this.#withinMs = withinMs;
    this.#deadline = performance.now() + withinMs;
    // Results that went unread while the process was frozen belong to an earlier flush.
    exportWorkerSupervisor.readReplies();
    this.#earlierFailures = failureCount();
    drain();
    this.#exportIds = exportClient.pendingIds();
    this.#relayFlush = workerRelay.startFlush();
  }

  /** Reads new results, and returns how many more milliseconds to wait. */
  poll(): number {
    this.#repliesSeen = exportWorkerSupervisor.readReplies();
    // Stalled exports are not waited for, so that a missing collector does not delay the app's response.
    const isOver =
      exportClient.unfinished(this.#exportIds).every(({ stall }) => stall) && !this.#relayFlush?.isPending();
    return isOver ? 0 : this.#deadline - performance.now();
  }

  /** Blocks until the export worker has replied since the last `poll`, or for `ms`. */
  block(ms: number): void {
    exportWorkerSupervisor.waitForReply(this.#repliesSeen, ms);
  }

  /** Returns whether everything was delivered. Warns of late exports, unless the caller asked not to wait. */
  finish(): boolean {
    const late = exportClient.unfinished(this.#exportIds);
    if (this.#relayFlush?.abandon())
      late.push({ endpoint: workerRegistry.lastEndpoint ?? UNKNOWN_ENDPOINT, stall: undefined });
    if (this.#withinMs > 0)
      for (const { endpoint, stall } of late) reportLateFlush(endpoint, this.#withinMs, stall);
    return late.length === 0 && failureCount() === this.#earlierFailures;
  }
}

/** Implements the public `flush` and `flushSync`. `drain` must send all queued telemetry before it returns. */
export function offerFlush(drain: () => void): void {
  // Lambda does not throttle the CPU while a function initialises, and the first response would wait for the worker.
  if (process.env.AWS_LAMBDA_RUNTIME_API) startExportWorkerEarly();

  publishFlusher({
    async flush(withinMs) {
      const flush = new Flush(drain, withinMs);
      // The timer also keeps the process alive, which the export worker does not.
      while (flush.poll() > 0) await new Promise((resolve) => setTimeout(resolve, POLL_MS));
      return flush.finish();
    },
    flushSync(withinMs) {
      const flush = new Flush(drain, withinMs);
      for (let ms = flush.poll(); ms > 0; ms = flush.poll()) flush.block(ms);
      return flush.finish();
    },
  });
}
