import { getServiceName } from '../../../view/span-rows.js';
import { parseSearchWords } from '../../html/page/frame.js';
import type { Attributes, Span } from '../data.js';
import { hasFailed } from './traces.js';

export type Matcher = (span: Span) => boolean;

/** How many spans `warmSearchCache` processes at a time. A batch must not noticeably block the page. */
const SPANS_PER_BATCH = 2000;

const searchTextCache = new Map<Span, string>();

/**
 * Returns a function that tests whether a span contains every word of `query` and, with `errorsOnly`, has
 * failed. Returns undefined if there is nothing to filter by.
 */
export function createMatcher(query: string, errorsOnly: boolean): Matcher | undefined {
  const words = parseSearchWords(query);
  if (words.length === 0 && !errorsOnly) return undefined;
  return (span) =>
    (!errorsOnly || hasFailed(span)) && words.every((word) => getSearchText(span).includes(word));
}

/** Computes each span's search text ahead of time, one batch per timer, so that the first search is fast. */
export function warmSearchCache(spans: readonly Span[], from = 0): void {
  const to = from + SPANS_PER_BATCH;
  for (const span of spans.slice(from, to)) getSearchText(span);
  if (to < spans.length) setTimeout(() => warmSearchCache(spans, to));
}

function getSearchText(span: Span): string {
  let text = searchTextCache.get(span);
  if (text === undefined) {
    text = `${span.name} ${getServiceName(span)} ${span.traceId} ${span.spanId} ${span.status.message ?? ''}`;
    text += formatPairs(span.attributes);
    for (const event of span.events) text += ` ${event.name}${formatPairs(event.attributes)}`;
    text = text.toLowerCase();
    searchTextCache.set(span, text);
  }
  return text;
}

function formatPairs(attributes: Attributes): string {
  let text = '';
  for (const key of Object.keys(attributes)) text += ` ${key}=${attributes[key]}`;
  return text;
}
