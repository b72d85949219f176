// Helpers for the apps that test the messaging probes.
const { createRequire } = require('node:module');
const { join } = require('node:path');
const { api, inSpan, mark } = require('../../../probes/http/in-app.cjs');

const { context, createContextKey, propagation } = api;

Object.assign(exports, { api, inSpan, mark });

/** A `traceparent` header from another service. */
exports.FOREIGN = '00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01';

exports.asTenant = (tenant, work) =>
  context.with(
    propagation.setBaggage(context.active(), propagation.createBaggage({ tenant: { value: tenant } })),
    work,
  );

exports.tenant = () => propagation.getActiveBaggage()?.getEntry('tenant')?.value ?? null;

const SUPPRESSED = createContextKey('OpenTelemetry SDK Context Key SUPPRESS_TRACING');

exports.suppressed = (work) => context.with(context.active().setValue(SUPPRESSED, true), work);

/** Returns a collector. Its promise `full` resolves to the items once `add` has been called `count` times. */
exports.collect = (count) => {
  const items = [];
  let resolve;
  const full = new Promise((done) => (resolve = done));
  function add(item) {
    items.push(item);
    if (items.length === count) resolve(items);
  }
  return { full, add };
};

/** The message of the error that `work` throws or rejects with. */
exports.failureOf = async (work) => {
  try {
    await work();
    return 'no error';
  } catch (error) {
    return error.message;
  }
};

exports.nextUnhandled = () =>
  new Promise((resolve) => process.once('unhandledRejection', (error) => resolve(error.message)));

/**
 * Starts the built-in probe `id` through the `Instrumentation` class, in an app that has not preloaded the
 * agent. Returns `ended`, an array that collects the names of ended spans, and `enable(boolean)`, which turns
 * the probe on or off.
 */
exports.byHand = async (id) => {
  const inApp = createRequire(join(process.cwd(), 'app.cjs'));
  const { BasicTracerProvider, TracerProvider = BasicTracerProvider } = require('@opentelemetry/sdk-trace');
  const ended = [];
  const processor = { onStart() {}, onEnd: (span) => ended.push(span.name), forceFlush() {}, shutdown() {} };
  const probe = inApp(`probewright/probes/${id}`);
  const instrumentation = new (inApp('probewright').Instrumentation)([(probe.default ?? probe)()], {
    tracerProvider: new TracerProvider({ spanProcessors: [processor] }),
  });
  await instrumentation.start();
  return { ended, enable: (enabled) => instrumentation.configure({ probes: { [id]: { enabled } } }) };
};
