import { isMainThread } from 'node:worker_threads';
import { observeProcessEvents } from '../../base/process-events.js';
import type { CompileCache } from './cache.js';

/**
 * V8 compiles a function at its first call. After this delay, most apps have called the agent's hot
 * functions.
 */
const SAVE_AFTER_MS = 5000;

/**
 * Saves the compile cache after `SAVE_AFTER_MS`, and again at exit. The cache was opened before `.otel.yml`
 * was read, so `configuredParent` (its location according to the whole configuration) may differ. In that
 * case the cache is closed.
 */
export function scheduleSaving(cache: CompileCache, configuredParent: string | undefined): void {
  if (configuredParent !== cache.parent) {
    cache.close();
    return;
  }
  // Only the main thread saves, because every worker thread would write the same entries again.
  if (!isMainThread) return;
  setTimeout(cache.save, SAVE_AFTER_MS).unref();
  observeProcessEvents({
    after(event) {
      if (event === 'exit') cache.save();
    },
  });
}
