// Tracks the recording spans that have not ended, whether a probe, a library or the app started them, so that
// they can be exported when the process ends. A span does not refer to its request, so this retains none.
import { BoundedList } from '../../base/bounded-list.js';
import type { LinkedList, ListNode } from '../../base/linked-list.js';

/**
 * How many of the oldest open spans are tracked, and how many of the newest. Together they take a few
 * megabytes if the app never ends its spans, and fill a quarter of the default export queue.
 */
export const MAX_OPEN_SPANS_AT_EACH_END = 2000;

/** A span's place in the list. The links are not fields of the span, because apps copy and wrap spans. */
export class OpenSpanEntry implements ListNode<OpenSpanEntry> {
  /** A `RecordingSpan`. Importing that type would create an import cycle. */
  readonly span: object;
  list: LinkedList<OpenSpanEntry> | undefined;
  previous: OpenSpanEntry | undefined;
  next: OpenSpanEntry | undefined;

  constructor(span: object) {
    this.span = span;
  }
}

const entries = new BoundedList<OpenSpanEntry>(MAX_OPEN_SPANS_AT_EACH_END);
let untrackedCount = 0;

export function trackOpenSpan(span: object): OpenSpanEntry {
  const entry = new OpenSpanEntry(span);
  if (!entries.append(entry)) untrackedCount++;
  return entry;
}

export function untrackOpenSpan(entry: OpenSpanEntry): void {
  if (entry.list) entry.list.remove(entry);
  else untrackedCount--;
}

/** Returns the tracked spans, oldest first. */
export function listOpenSpans(): object[] {
  return entries.toArray().map(({ span }) => span);
}

/** Returns how many spans are open but were dropped from the list. */
export function countUntrackedSpans(): number {
  return untrackedCount;
}
