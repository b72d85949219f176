// Records every span that starts and ends in the app's process. It wraps the agent's Tracer and Span, so it
// does not rely on any probe's bookkeeping. It stores only ids and names, so it cannot keep a request alive.

/** Returns a map from span id to `{ name, traceId, ended }`, which stays up to date. */
exports.trackSpans = (trace) => {
  const spans = new Map();
  const tracer = trace.getTracer('failure-suite');
  const sample = tracer.startSpan('sample');
  sample.end();

  const tracerPrototype = Object.getPrototypeOf(tracer);
  // The tracer's private `start` method creates both the spans of the OpenTelemetry API and those of probes.
  const { start } = tracerPrototype;
  tracerPrototype.start = function (...args) {
    const span = start.apply(this, args);
    const { spanId, traceId } = span.spanContext();
    if (span.isRecording()) spans.set(spanId, { name: span.name, traceId, ended: false });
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
