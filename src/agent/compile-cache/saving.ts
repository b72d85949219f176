import { isMainThread } from 'node:worker_threads';
import { observeProcessEvents } from '../../base/process-events.js';
import type { CompileCache } from './cache.js';

/**
 * V8 compiles a function at its first call, and only compiled functions can be saved. After this delay, most
 * apps have called the agent's hot functions.
 */
const SAVE_AFTER_MS = 5000;

/**
 * Saves the bytecode of the agent's own files after `SAVE_AFTER_MS`, and again at exit.
 *
 * The cache was opened before `.otel.yml` was read. `configuredParent` is the directory that the full
 * configuration chooses for it, or `undefined` for no cache. If the cache was opened elsewhere, it is closed
 * and nothing is saved.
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
