// Helpers for the apps of the Redis tests, which group commands under named spans.
const { trace } = require('@opentelemetry/api');

/** Runs `work` in a span of this name. Returns its result, or the message of its error. */
exports.step = (name, work) =>
  trace.getTracer('app').startActiveSpan(name, async (span) => {
    try {
      return await work();
    } catch (error) {
      return `failed: ${error.message}`;
    } finally {
      span.end();
    }
  });

/** Records a span whose parent shows which context was active. */
exports.mark = (name) => trace.getTracer('app').startSpan(name).end();
