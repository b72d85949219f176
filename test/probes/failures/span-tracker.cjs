// Records every span that starts and ends in the app's process. It wraps the SDK's Tracer and Span, so it relies on
// no probe's own accounting. It keeps only ids and names, and so cannot keep a request alive.

/** Returns a map from span id to `{ name, traceId, ended }`, which stays up to date. */
exports.trackSpans = (trace) => {
  const spans = new Map();
  const tracer = trace.getTracer('failure-suite');
  const sample = tracer.startSpan('sample');
  sample.end();

  const tracerPrototype = Object.getPrototypeOf(tracer);
  const { startSpan } = tracerPrototype;
  tracerPrototype.startSpan = function (name, ...rest) {
    const span = startSpan.call(this, name, ...rest);
    const { spanId, traceId } = span.spanContext();
    if (span.isRecording()) spans.set(spanId, { name, traceId, ended: false });
    return span;
  };

  const spanPrototype = Object.getPrototypeOf(sample);
  const { end } = spanPrototype;
  spanPrototype.end = function (...args) {
    const tracked = spans.get(this.spanContext().spanId);
    if (tracked) tracked.ended = true;
    return end.apply(this, args);
  };
  return spans;
};
