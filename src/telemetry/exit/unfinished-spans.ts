import { warn } from '../../base/diag.js';
import { queues } from '../delivery/queue.js';
import { countUntrackedSpans, listOpenSpans, MAX_OPEN_SPANS_AT_EACH_END } from '../spans/open-spans.js';
import type { RecordingSpan } from '../spans/span.js';

/**
 * The queues are emptied each time this many spans have been ended, which is the default size of a batch. The
 * event loop no longer runs, so nothing else would make room in a queue.
 */
const SPANS_PER_SEND = 512;

/** Hands the queued telemetry to the export worker, so that what is recorded next finds room. */
export function emptyQueues(): void {
  for (const queue of queues) queue.sendAll();
}

/** Ends every open span as unfinished. Call it only if this thread is certain to end. */
export function endUnfinishedSpans(): void {
  const spans = listOpenSpans() as RecordingSpan[];
  // Tail sampling decides about a trace when its local root ends, and must have seen the failed children.
  const isBufferRoot = ({ state }: RecordingSpan) => state.buffer?.root === state;
  const ordered = [...spans.filter((span) => !isBufferRoot(span)), ...spans.filter(isBufferRoot)];
  // With one end time for all, each child lies within its parent.
  const now = performance.now();
  for (const [index, span] of ordered.entries()) {
    if (index % SPANS_PER_SEND === 0) emptyQueues();
    span.endUnfinished(now);
  }
  const untracked = countUntrackedSpans();
  if (untracked === 0) return;
  warn(
    `only the oldest and the newest ${MAX_OPEN_SPANS_AT_EACH_END} open spans are exported at exit, which ` +
      `leaves out ${untracked}; let requests finish before exiting, and check that the app ends its spans`,
    'untracked spans',
  );
}
