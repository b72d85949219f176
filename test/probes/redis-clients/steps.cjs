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

/** Starts and ends a span at once. A test reads its parent to learn which span was active at this point. */
exports.mark = (name) => trace.getTracer('app').startSpan(name).end();
