import assert from 'node:assert/strict';
import { fileURLToPath } from 'node:url';
import { assertChild, only } from '../../support/spans.js';

/** Add this to a test app's `imports` to give the app the helpers of ./in-app.cjs, under the name `kit`. */
export const KIT = { kit: fileURLToPath(new URL('./in-app.cjs', import.meta.url)) };

const pathOf = ({ attributes }) =>
  attributes['url.path'] ?? /^\w+:\/\/[^/]*([^?#]*)/.exec(attributes['url.full'])?.[1];

export const spansAt = ({ spans }, kind, path) =>
  spans.filter((span) => span.kind === kind && pathOf(span) === path);
export const serverSpan = (result, path) => only(spansAt(result, 'server', path));
export const clientSpan = (result, path) => only(spansAt(result, 'client', path));

export const traceparentOf = ({ traceId, spanId }) => `00-${traceId}-${spanId}-01`;

const CONNECTION_EVENTS = ['dns.lookup', 'tcp.connect', 'tls.connect'];

/** The events of a span, apart from those that time the opening of a connection. */
export const otherEvents = ({ events }) => events.filter(({ name }) => !CONNECTION_EVENTS.includes(name));

export function assertSucceeded(span) {
  const { status, attributes } = span;
  assert.deepEqual([status, attributes['error.type'], otherEvents(span)], [{ code: 'unset' }, undefined, []]);
}

export function assertFailed({ status, attributes }, type) {
  assert.deepEqual([status.code, attributes['error.type']], ['error', type]);
}

/** The attributes of a span's one exception event. */
export const exceptionOf = ({ events }) => only(events, 'exception').attributes;

/** Asserts that the request for `path` has a client span, and a server span that is its child. */
export function assertJoined(result, path) {
  assertChild(serverSpan(result, path), clientSpan(result, path));
}

const BUCKETS = [0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10];
const COMMON = ['http.request.method', 'http.response.status_code', 'error.type', 'network.protocol.version'];
const MEASURED = {
  server: [...COMMON, 'url.scheme', 'http.route'],
  client: [...COMMON, 'server.address', 'server.port'],
};

/** Asserts that the server or client duration metric matches the spans of that kind, in count and in sum. */
export function assertMeasured({ spans, metrics }, kind) {
  const { unit, points } = only(metrics, `http.${kind}.request.duration`);
  const own = spans.filter((span) => span.kind === kind);
  assert.equal(unit, 's');
  for (const { attributes, boundaries, count, sum } of points) {
    assert.deepEqual(boundaries, BUCKETS);
    assert.deepEqual(
      Object.keys(attributes).filter((key) => !MEASURED[kind].includes(key)),
      [],
    );
    const matching = own.filter((span) =>
      MEASURED[kind].every((key) => span.attributes[key] === attributes[key]),
    );
    assert.equal(count, matching.length, JSON.stringify(attributes));
    const seconds = matching.reduce((total, span) => total + span.duration / 1000, 0);
    // Span times are doubles that count milliseconds since the epoch, so allow 1 µs of rounding error per
    // span.
    assert.ok(Math.abs(sum - seconds) < 1e-6 * count, `${sum} s measured, ${seconds} s of spans`);
  }
  assert.equal(
    points.reduce((total, { count }) => total + count, 0),
    own.length,
  );
}
