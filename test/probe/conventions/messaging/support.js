import assert from 'node:assert/strict';
import { fileURLToPath } from 'node:url';
import { assertChild, only } from '../../../support/spans.js';

export const KIT = fileURLToPath(new URL('./in-app.cjs', import.meta.url));

export const FOREIGN = { traceId: '0af7651916cd43dd8448eb211c80319c', spanId: 'b7ad6b7169203331' };

export const traceparentOf = ({ traceId, spanId }) => `00-${traceId}-${spanId}-01`;

export const linksOf = (span) => span.links.map(traceparentOf);

export const childrenOf = (spans, parent) => spans.filter((span) => span.parentSpanId === parent.spanId);

/** Finds the span named `name`, and returns its only child. */
export const within = (spans, name) => only(childrenOf(spans, only(spans, name)));

/**
 * Returns the parent of the span named `name`. A test app records such a span to show which span was active
 * at that point.
 */
export const around = (spans, name) => only(spans, (span) => span.spanId === only(spans, name).parentSpanId);

export function assertContinues(consumer, producer) {
  assert.deepEqual([producer.kind, consumer.kind], ['producer', 'consumer']);
  assertChild(consumer, producer);
  assert.deepEqual(linksOf(consumer), [traceparentOf(producer)]);
}

export function assertFailed(span, type) {
  assert.equal(span.status.code, 'error');
  assert.match(span.attributes['error.type'], typeof type === 'string' ? new RegExp(`^${type}$`) : type);
  assert.deepEqual(
    span.events.map(({ name }) => name),
    ['exception'],
  );
}

export const pointsOf = (metrics, name) => metrics.findLast((metric) => metric.name === name)?.points ?? [];

/** The sum of a counter, or the count of a histogram, over the series that have these attributes. */
export function total(metrics, name, attributes = {}) {
  return pointsOf(metrics, name)
    .filter((point) => Object.entries(attributes).every(([key, value]) => point.attributes[key] === value))
    .reduce((sum, point) => sum + (point.value ?? point.count), 0);
}

export function assertNotExported({ spans, metrics, logs }, pattern) {
  assert.doesNotMatch(JSON.stringify([spans, metrics, logs]), pattern);
}
