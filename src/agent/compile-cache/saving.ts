import { isMainThread } from 'node:worker_threads';
import { runAsAgentWork } from '../../base/agent-work.js';
import { observeProcessEvents } from '../../base/process-events.js';
import type { CompileCache } from './cache.js';

/**
 * V8 compiles a function at its first call, and only compiled functions have bytecode to save. Saving
 * therefore waits this long, by which time the agent's frequently used functions have usually run.
 */
const SAVE_AFTER_MS = 5000;

/**
 * Saves the bytecode of the agent's own files after `SAVE_AFTER_MS`, and again at exit.
 *
 * `cache` was opened before `.otel.yml` was read, so it may be in the wrong directory. `configuredParent` is
 * the parent directory that the configuration specifies for the cache, or `undefined` if caching is off. If
 * it differs from `cache.parent`, the cache is closed and nothing is saved.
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
      if (event === 'exit') runAsAgentWork(cache.save);
    },
  });
}
