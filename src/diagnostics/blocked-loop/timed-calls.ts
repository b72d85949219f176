// A thread that cannot be interrupted, such as a worker, learns of a stall only after it has ended. The trace
// is still known if one call of `context.with` lasted through the stall, because such a call is synchronous.
import type { Context } from '@opentelemetry/api';
import { registry } from '../../base/api.js';
import { sharedNow } from './shared-state.js';

/** `start` and `end` are `sharedNow()` values. */
export type OnCall = (entered: Context, start: number, end: number) => void;

/**
 * Calls `onCall` after each call of `context.with` that has lasted longer than `minMs`. The wrapper is never
 * removed, because the profiler may have wrapped `context.with` in turn.
 */
export function timeContextCalls(minMs: number, onCall: OnCall): void {
  const manager = registry().context;
  if (!manager) return;
  const original = manager.with;
  manager.with = function (entered, ...rest) {
    const start = sharedNow();
    try {
      return Reflect.apply(original, this, [entered, ...rest]);
    } finally {
      const end = sharedNow();
      if (end - start > minMs) onCall(entered, start, end);
    }
  };
}
