import assert from 'node:assert/strict';

const FIELD = /,"(?:trace_id":"[0-9a-f]{32}|span_id":"[0-9a-f]{16}|trace_flags":"0[0-3])"/g;

/**
 * Removes `trace_id`, `span_id` and `trace_flags` from JSON text. The pattern includes the preceding comma,
 * so it misses a field that is the first key of an object.
 */
export const withoutFields = (text) => text.replace(FIELD, '');

/** Asserts that a log line has the trace fields of `span`. */
export function assertStamped(line, span) {
  assert.deepEqual([line.trace_id, line.span_id], [span.traceId, span.spanId], JSON.stringify(line));
  assert.match(line.trace_flags, /^0[13]$/);
}

export function assertUnstamped(line) {
  assert.deepEqual(
    Object.keys(line).filter((key) => /^(trace|span)_/.test(key)),
    [],
  );
}

/** Returns the only exported log record with this body. */
export function recordOf({ logs }, body) {
  const found = logs.filter((record) => record.body === body);
  assert.equal(found.length, 1, `expected one "${body}" among: ${logs.map((record) => record.body)}`);
  return found[0];
}
