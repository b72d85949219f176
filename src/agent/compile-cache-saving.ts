import { isMainThread } from 'node:worker_threads';
import { observeProcessEvents } from '../base/process-events.js';
import type { CompileCache } from './compile-cache.js';

/** By then most apps have loaded their libraries and done some work, so the entries have the code that this runs. */
const SAVE_AFTER_MS = 5000;

/**
 * Has the compile cache saved once the app has started, and at exit for what has loaded since. `configuredParent` is
 * where the whole configuration puts the cache. If that is not where the cache was opened, the cache is closed.
 */
export function scheduleSaving(cache: CompileCache, configuredParent: string | undefined): void {
  if (configuredParent !== cache.parent) {
    cache.close();
    return;
  }
  // Worker threads load the same files, and may be many.
  if (!isMainThread) return;
  setTimeout(cache.save, SAVE_AFTER_MS).unref();
  observeProcessEvents({
    after(event) {
      if (event === 'exit') cache.save();
    },
  });
}
