import { serviceOf } from '../../../view/span-rows.js';
import { wordsOf } from '../../html/page/frame.js';
import type { Attributes, Span } from '../data.js';
import { hasFailed } from './traces.js';

export type Matcher = (span: Span) => boolean;

const texts = new Map<Span, string>();

/** A span matches if it has all the words. Undefined if there is nothing to look for. */
export function matcherFor(query: string, errorsOnly: boolean): Matcher | undefined {
  const words = wordsOf(query);
  if (words.length === 0 && !errorsOnly) return undefined;
  return (span) => (!errorsOnly || hasFailed(span)) && words.every((word) => textOf(span).includes(word));
}

/** Spares the first search most of its work, in steps too short to be felt. */
export function prepareSearch(spans: readonly Span[], from = 0): void {
  const to = from + 2000;
  for (const span of spans.slice(from, to)) textOf(span);
  if (to < spans.length) setTimeout(() => prepareSearch(spans, to));
}

function textOf(span: Span): string {
  let text = texts.get(span);
  if (text === undefined) {
    text = `${span.name} ${serviceOf(span)} ${span.traceId} ${span.spanId} ${span.status.message ?? ''}`;
    text += pairs(span.attributes);
    for (const event of span.events) text += ` ${event.name}${pairs(event.attributes)}`;
    text = text.toLowerCase();
    texts.set(span, text);
  }
  return text;
}

function pairs(attributes: Attributes): string {
  let text = '';
  for (const key of Object.keys(attributes)) text += ` ${key}=${attributes[key]}`;
  return text;
}
