// Warns before a thread runs out of heap. V8 then aborts without running any JavaScript, so the warning and
// the queued telemetry have to be exported earlier.
//
// Only the heap's size right after a full collection shows how much of it is live. Node reports a collection
// on a later turn of the event loop, when the app may have filled the heap with garbage again. `GCProfiler`
// records the exact sizes, but adds work to every collection, so it runs only while the heap is fairly full.
import type { GCProfiler } from 'node:v8';
import { isMainThread, threadId } from 'node:worker_threads';
import { ROOT_CONTEXT, SeverityNumber } from '@opentelemetry/api';
import { flushSync, type ProbeContext } from 'probewright/probe';
import { getOldGenerationLimit } from './heap-limit.js';

/** `GCProfiler` runs while at least this share of the limit is in use. With less, the heap has recovered. */
const WATCH_SHARE = 0.5;
/**
 * The heap is near its limit when this share of the limit is live. From 80% on, V8 aborts if a few
 * collections in a row free too little, so the warning has to come earlier.
 */
const NEAR_SHARE = 0.75;
/** How many full collections in a row must leave the heap near its limit. A short peak is not reported. */
const NEAR_COLLECTIONS = 2;
/**
 * At this share of the limit, one full collection triggers the warning, because the thread may not survive
 * another. V8 collects again when half of the remaining space is used. It also counts the unused space in its
 * pages against the limit, which can be a tenth of their size.
 */
const CRITICAL_SHARE = 0.8;
/** The shortest time between two warnings, for a heap that fills and recovers repeatedly. */
const REPEAT_AFTER_MS = 60_000;
/** The longest time for which the thread is blocked to deliver the warning. */
const FLUSH_WAIT_MS = 1000;

const toMib = (bytes: number) => Math.round(bytes / 1024 / 1024);

export class HeapPressure {
  readonly #probe: Pick<ProbeContext, 'logger' | 'diag'>;
  /** The limit of the old generation, in bytes. */
  #limit: number | undefined;
  #profiler: GCProfiler | undefined;
  #nearCollections = 0;
  /** Whether the heap has been reported since it last recovered. */
  #isReported = false;
  #reportedAt = Number.NEGATIVE_INFINITY;
  /** The bytes that were left at the last flush since the heap last recovered. */
  #freeAtFlush = Number.POSITIVE_INFINITY;

  constructor(probe: Pick<ProbeContext, 'logger' | 'diag'>) {
    this.#probe = probe;
  }

  /** Call this after garbage collections of any kind. */
  check(): void {
    const v8 = process.getBuiltinModule('node:v8');
    const { used_heap_size: used, heap_size_limit: heapSizeLimit } = v8.getHeapStatistics();
    this.#limit ??= getOldGenerationLimit(heapSizeLimit);
    const limit = this.#limit;
    // The profiler is replaced each time, because it returns and frees its records only when it is stopped.
    const collections = this.#profiler?.stop()?.statistics ?? [];
    this.#profiler = undefined;
    if (used < limit * WATCH_SHARE) {
      this.#onRecovered();
      return;
    }
    this.#profiler = new v8.GCProfiler();
    this.#profiler.start();

    let live: number | undefined;
    for (const { gcType, afterGC } of collections) {
      if (gcType !== 'MarkSweepCompact') continue;
      live = afterGC.heapStatistics.usedHeapSize;
      this.#nearCollections = live >= limit * NEAR_SHARE ? this.#nearCollections + 1 : 0;
    }
    if (live !== undefined && this.#nearCollections > 0) this.#onNearLimit(live, limit, heapSizeLimit);
  }

  stop(): void {
    this.#profiler?.stop();
    this.#profiler = undefined;
  }

  #onRecovered(): void {
    this.#nearCollections = 0;
    this.#isReported = false;
    this.#freeAtFlush = Number.POSITIVE_INFINITY;
  }

  #onNearLimit(live: number, limit: number, heapSizeLimit: number): void {
    const now = performance.now();
    const isDue =
      (this.#nearCollections >= NEAR_COLLECTIONS || live >= limit * CRITICAL_SHARE) &&
      !this.#isReported &&
      now - this.#reportedAt >= REPEAT_AFTER_MS;
    if (isDue) {
      this.#isReported = true;
      this.#reportedAt = now;
      this.#report(live, limit, heapSizeLimit);
    }
    // Flush whenever the free space has halved. A leak then causes repeated flushes, and a heap that is full
    // but stable causes none. Only the flush that delivers the warning blocks the thread.
    const free = Math.max(limit - live, 0);
    if (!isDue && free >= this.#freeAtFlush / 2) return;
    this.#freeAtFlush = free;
    flushSync(isDue ? FLUSH_WAIT_MS : 0);
  }

  #report(live: number, limit: number, heapSizeLimit: number): void {
    const [heap, setting] = isMainThread
      ? ['the heap', '--max-old-space-size']
      : [`the heap of worker thread ${threadId}`, 'resourceLimits.maxOldGenerationSizeMb'];
    const message =
      `${heap} is near its limit: ${toMib(live)} of ${toMib(limit)} MiB are in use after garbage ` +
      `collection; look for a memory leak, or raise ${setting}`;
    this.#probe.logger.emit({
      eventName: 'probewright.heap.near_limit',
      severityNumber: SeverityNumber.WARN,
      severityText: 'WARN',
      body: message,
      attributes: {
        'v8js.memory.heap.used': live,
        'v8js.memory.heap.limit': heapSizeLimit,
        'probewright.heap.old_generation_limit': limit,
        ...(!isMainThread && { 'thread.id': threadId }),
      },
      // The request that happens to be active did not cause the problem.
      context: ROOT_CONTEXT,
    });
    // The user may export no log records.
    this.#probe.diag.warn(message, 'heap near limit');
  }
}
