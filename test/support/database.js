import assert from 'node:assert/strict';
import { only } from './spans.js';

/** Returns the spans of calls to a database. A pool wait has `db.system.name` too, but is not a client span. */
export const databaseSpans = ({ spans }) =>
  spans.filter(({ kind, attributes }) => kind === 'client' && 'db.system.name' in attributes);

/** Returns the database spans that are children of the span with this name, ordered by start time. */
export function queriesUnder(result, name) {
  const { spanId } = only(result.spans, name);
  const children = databaseSpans(result).filter((span) => span.parentSpanId === spanId);
  return children.sort((a, b) => a.startTime - b.startTime);
}

export const textsUnder = (result, name) =>
  queriesUnder(result, name).map((span) => span.attributes['db.query.text']);

/** Asserts that some span was exported, and that `pattern` matches no exported span, metric or log record. */
export function assertNotExported({ spans, metrics, logs }, pattern) {
  assert.ok(spans.length > 0, 'nothing was exported');
  assert.equal(pattern.exec(JSON.stringify({ spans, metrics, logs }))?.[0], undefined);
}
