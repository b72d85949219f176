// Arranges and labels spans for a waterfall view. Both the terminal output and the HTML report use this
// module, so it also runs in a browser and must not import anything.

/** The fields of a span that a waterfall shows. Times are in milliseconds. */
export interface DrawnSpan {
  readonly traceId: string;
  readonly spanId: string;
  readonly parentSpanId?: string | undefined;
  readonly name: string;
  readonly kind: string;
  readonly startTime: number;
  readonly duration: number;
  readonly status: { readonly code: 'unset' | 'ok' | 'error'; readonly message?: string | undefined };
  readonly attributes: Readonly<Record<string, unknown>>;
  readonly resource: Readonly<Record<string, unknown>>;
}

export interface Row<Span> {
  readonly span: Span;
  readonly parent: Row<Span> | undefined;
  readonly depth: number;
  /** Whether the span is the last child of its parent. */
  readonly isLast: boolean;
}

/**
 * Orders the spans of one trace depth first. It does not recurse, because a trace may be thousands of spans
 * deep.
 */
export function toRows<Span extends DrawnSpan>(spans: readonly Span[]): Row<Span>[] {
  const sorted = spans.toSorted((a, b) => a.startTime - b.startTime);
  const ids = new Set(spans.map((span) => span.spanId));
  // The roots, including spans whose parent is missing, are grouped under the empty string.
  const children = groupBy(sorted, ({ parentSpanId: id }) => (id !== undefined && ids.has(id) ? id : ''));
  const rows: Row<Span>[] = [];
  const placed = new Set<Span>();
  // Visit the true roots first, and then all spans. Spans whose parent ids form a cycle cannot be reached
  // from a root, so the second pass treats any span that is still unplaced as a root.
  for (const root of (children.get('') ?? []).concat(sorted)) {
    if (placed.has(root)) continue;
    const stack: Row<Span>[] = [{ span: root, parent: undefined, depth: 0, isLast: true }];
    for (let parent = stack.pop(); parent; parent = stack.pop()) {
      rows.push(parent);
      placed.add(parent.span);
      const siblings = (children.get(parent.span.spanId) ?? []).filter((span) => span !== root);
      children.delete(parent.span.spanId);
      // Push in reverse, so that the earliest child is popped first.
      for (const [indexFromEnd, span] of siblings.reverse().entries()) {
        stack.push({ span, parent, depth: parent.depth + 1, isLast: indexFromEnd === 0 });
      }
    }
  }
  return rows;
}

/** Returns the text to show for a span. If its name is only an HTTP method, the URL or path is appended. */
export function getSpanLabel({ name, kind, attributes }: DrawnSpan): string {
  const isMethodOnly = name === attributes['http.request.method'];
  const target = kind === 'client' ? attributes['url.full'] : attributes['url.path'];
  return isMethodOnly && target ? `${name} ${target}` : name;
}

export function getServiceName(span: DrawnSpan): string {
  return String(span.resource['service.name'] ?? '');
}

/** Identifies the process that exported a span or a profile. */
export function getProcessKey({ resource }: Pick<DrawnSpan, 'resource'>): string {
  return [resource['service.name'], resource['host.name'], resource['process.pid']].join(' ');
}

export function getThreadKey(span: DrawnSpan): string {
  return `${getProcessKey(span)} ${span.resource['thread.id']}`;
}

/** Whether the span was still open when it was exported, as happens when its process ends. */
export function isUnfinished(span: DrawnSpan): boolean {
  return span.attributes['probewright.unfinished'] === true;
}

/** Whether the span carries the error that ended its process. Its request may still have succeeded. */
export function hasCrashed(span: DrawnSpan): boolean {
  return span.attributes['probewright.crashed'] === true;
}

/** Whether the span reports a blocked event loop. */
export function isStall(span: Pick<DrawnSpan, 'name'>): boolean {
  return span.name === 'event loop blocked';
}

export function isPoolWait(span: Pick<DrawnSpan, 'name'>): boolean {
  return span.name === 'connection pool wait';
}

/** Returns the item with the highest score, or the first of several such items. */
export function maxBy<Item>(items: Iterable<Item>, getScore: (item: Item) => number): Item | undefined {
  let best: Item | undefined;
  let bestScore = -Infinity;
  for (const item of items) {
    const score = getScore(item);
    if (score > bestScore) [best, bestScore] = [item, score];
  }
  return best;
}

export function formatTime(ms: number): string {
  return ms >= 1000 ? `${(ms / 1000).toFixed(2)} s` : `${ms.toFixed(ms < 10 ? 2 : 1)} ms`;
}

export function groupBy<Item, Key>(items: readonly Item[], getKey: (item: Item) => Key): Map<Key, Item[]> {
  const groups = new Map<Key, Item[]>();
  for (const item of items) {
    const key = getKey(item);
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return groups;
}
