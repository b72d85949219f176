/** Builds a span as the views take it. Times are in milliseconds. */
export function span(spanId, parentSpanId, name, startTime, duration, more = {}) {
  return {
    traceId: 'abc',
    spanId,
    parentSpanId,
    name,
    kind: 'internal',
    scope: 'app',
    startTime,
    duration,
    status: { code: 'unset' },
    attributes: {},
    events: [],
    resource: { 'service.name': 'shop' },
    ...more,
  };
}

export const many = (count, make) => Array.from({ length: count }, (_, index) => make(index)).flat();
