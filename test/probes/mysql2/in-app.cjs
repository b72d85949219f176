// Helpers for the apps of the mysql2 tests. This file is copied into their projects.
const { context, createContextKey, trace } = require('@opentelemetry/api');

const CALLER = createContextKey('caller');
const SUPPRESSED = createContextKey('OpenTelemetry SDK Context Key SUPPRESS_TRACING');

/**
 * Runs `work` as a named step of the test: in a span with this name, and with the name stored in the context.
 */
exports.step = (name, work) =>
  trace.getTracer('app').startActiveSpan(name, {}, context.active().setValue(CALLER, name), async (span) => {
    try {
      return await work();
    } finally {
      span.end();
    }
  });

/**
 * Returns the name of the enclosing `step`, or `a span within <name>` if the active span is not that step's
 * span.
 */
exports.caller = () => {
  const name = context.active().getValue(CALLER);
  return trace.getActiveSpan()?.name === name ? name : `a span within ${name}`;
};

exports.suppressed = (work) => context.with(context.active().setValue(SUPPRESSED, true), work);

/**
 * Calls a method that takes a callback. Resolves to the callback's `error` and `result`, and to `caller`,
 * which names the step in which the callback ran.
 */
exports.call = (object, method, ...args) =>
  new Promise((resolve) => {
    object[method](...args, (error, result) => resolve({ error, result, caller: exports.caller() }));
  });

/** Like `call`, for a call that must succeed. It resolves to the result alone. */
exports.ask = async (...args) => {
  const { error, result } = await exports.call(...args);
  if (error) throw error;
  return result;
};

exports.facts = (error) => {
  const { name, message, code, errno, sqlState, fatal } = error;
  return { name, message, code, errno, sqlState, fatal };
};
