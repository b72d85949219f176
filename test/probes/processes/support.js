import assert from 'node:assert/strict';
import { only } from '../../support/spans.js';

export const CI = {
  traceId: '0af7651916cd43dd8448eb211c80319c',
  spanId: 'b7ad6b7169203331',
  name: 'the CI job',
};
export const CI_TRACEPARENT = `00-${CI.traceId}-${CI.spanId}-01`;

/** The first lines of a CommonJS test script. They define `mark(name)`, which records a span. */
export const PRELUDE = `const api = require('@opentelemetry/api');
const threads = require('node:worker_threads');
const tracer = api.trace.getTracer('child');
const mark = (name) => tracer.startSpan(name).end();
`;

/**
 * Returns the source of a CommonJS script that calls `main`. `main` is copied as text, so it cannot use the
 * test's variables.
 */
export const script = (main) => `${PRELUDE}(${main})({ api, threads, tracer, mark });`;

export function assertOwnTrace(spans, name) {
  assert.equal(only(spans, name).parentSpanId, undefined, `"${name}" should start a trace`);
}
