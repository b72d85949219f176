// The same calls of the API go to our tracer and to the SDK's, and must give the same spans. The differences that
// docs/architecture.md lists are left out here, and have tests of their own: the clock, the random flag, late work,
// redaction, and values that the SDK refuses.
import assert from 'node:assert/strict';
import { createTraceState, ROOT_CONTEXT, trace } from '@opentelemetry/api';
import { suppressTracing } from '@opentelemetry/core';
import { ProtobufTraceSerializer } from '@opentelemetry/otlp-transformer';
import { resourceFromAttributes } from '@opentelemetry/resources';
import { AlwaysOnSampler, ParentBasedSampler, TracerProvider } from '@opentelemetry/sdk-trace';
import fc from 'fast-check';
import { importAsSource, importSource } from '../../support/unit.js';
import { decodeProtobuf, itemsOf } from '../otlp/strict-decoder.js';

const { createNoopMeter } = await importAsSource('@opentelemetry/api');
const { Tracer } = await importSource('src/telemetry/spans/tracer.ts');
const { PolicySampler } = await importSource('src/telemetry/spans/sampling.ts');
const { BatchBuilder } = await importSource('src/telemetry/otlp/batch.ts');
const { writeSpan } = await importSource('src/telemetry/otlp/spans.ts');
const { redaction } = await importSource('src/redaction/state.ts');
const { startSpan } = await importSource('src/tracing/start-span.ts');

const resource = resourceFromAttributes({ 'service.name': 'shop' });
const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined });

// There are few keys and names, so that attributes are overwritten.
const key = fc.constantFrom('a', 'b', 'c', 'd', 'http.route', 'é', '', '1', 'k'.repeat(130));
const name = fc.constantFrom('GET /', 'query', 'naïve');
const primitive = fc.oneof(
  fc.constantFrom('', 'x', 'some text', 'ü', 'x'.repeat(110), 'x'.repeat(200)),
  fc.constantFrom(0, 1, 200, -1, 2 ** 31, 2 ** 40, 0.5),
  fc.boolean(),
);
const value = fc.oneof(
  { weight: 12, arbitrary: primitive },
  { weight: 2, arbitrary: fc.constant(undefined) },
  { weight: 1, arbitrary: fc.constantFrom(null, Symbol.iterator, Math.abs, new Uint8Array(5)) },
  { weight: 1, arbitrary: fc.array(primitive, { maxLength: 3 }) },
  { weight: 1, arbitrary: fc.dictionary(fc.constantFrom('p', 'q'), primitive) },
);
const manyAttributes = fc
  .integer({ min: 30, max: 40 })
  .map((count) => Object.fromEntries(Array.from({ length: count }, (_, index) => [`key${index}`, index])));
const attributes = fc.oneof(
  { weight: 15, arbitrary: fc.dictionary(key, value, { maxKeys: 5 }) },
  { weight: 1, arbitrary: manyAttributes },
);

/** These lie in 2001, which tells them from the times that come from a clock. */
const time = fc
  .tuple(fc.nat(2), fc.nat(3000))
  .map(([form, ms]) => [1e12 + ms, new Date(1e12 + ms), [1e9 + (ms % 3), ms * 1001]][form]);
const remoteContext = fc.record({
  traceId: fc.constantFrom('0af7651916cd43dd8448eb211c80319c', '4bf92f3577b34da6a3ce929d0e0e4736'),
  spanId: fc.constant('b7ad6b7169203331'),
  traceFlags: fc.nat(1),
  isRemote: fc.boolean(),
  traceState: maybe(fc.constant(createTraceState('vendor=1'))),
});
const link = fc.record({ context: remoteContext, attributes: maybe(attributes) });
const status = fc.record({ code: fc.nat(2), message: fc.constantFrom(undefined, 'why', 7) });
const exception = fc.oneof(
  fc.constantFrom(
    'failed',
    '',
    new RangeError('too far'),
    Object.assign(new Error('gone'), { code: 'ENOENT' }),
  ),
  fc.constantFrom({ code: 404 }, { name: 'Named' }, { name: 'Both', message: 'text' }, {}),
);

// Half of all calls go to the first span, so that they build on each other and reach the limits.
const spanIndex = fc.oneof(fc.constant(0), fc.nat());
const call = (method, ...args) =>
  fc.record({ method: fc.constant(method), span: spanIndex, args: fc.tuple(...args) });
const start = fc.record({
  name,
  options: fc.record({
    kind: maybe(fc.nat(4)),
    attributes: maybe(attributes),
    links: maybe(fc.array(link, { maxLength: 3 })),
    startTime: maybe(time),
    root: fc.constantFrom(undefined, undefined, undefined, true),
  }),
  parent: fc.constantFrom('none', 'span', 'span', 'span', 'context', 'remote', 'invalid', 'suppressed'),
  span: fc.nat(),
  remote: remoteContext,
  decision: fc.constantFrom(2, 2, 2, 2, 1, 0),
  samplerAttributes: fc.option(attributes, { nil: undefined, freq: 2 }),
  samplerState: fc.constantFrom(undefined, undefined, undefined, createTraceState('sampler=1')),
});
const step = fc.oneof(
  { weight: 4, arbitrary: start },
  { weight: 4, arbitrary: call('setAttribute', key, value) },
  { weight: 2, arbitrary: call('setAttributes', attributes) },
  { weight: 3, arbitrary: call('addEvent', name, fc.oneof(maybe(attributes), time), maybe(time)) },
  call('addLink', link),
  call('addLinks', fc.array(link, { maxLength: 3 })),
  { weight: 3, arbitrary: call('setStatus', status) },
  call('updateName', name),
  call('recordException', exception, maybe(time)),
  call('isRecording'),
  call('spanContext'),
  call('end', maybe(time)),
);
const countLimit = fc.constantFrom(128, 128, 35, 3, 2, 1, 0);
const spanLimits = fc.record({
  attributeCountLimit: countLimit,
  attributeValueLengthLimit: fc.constantFrom(Infinity, Infinity, 120, 4),
  eventCountLimit: countLimit,
  linkCountLimit: countLimit,
  attributePerEventCountLimit: countLimit,
  attributePerLinkCountLimit: countLimit,
});
const program = fc
  .tuple(start, fc.array(step, { size: 'medium', minLength: 10, maxLength: 40 }))
  .map((steps) => steps.flat());

const SDK = {
  createTracer: ({ spanProcessor, ...options }) =>
    new TracerProvider({ ...options, spanProcessors: [spanProcessor] }).getTracer('app', '1'),
  encode: (spans) => ProtobufTraceSerializer.serializeRequest(spans),
};
const OURS = {
  createTracer: (options) =>
    new Tracer(
      { name: 'app', version: '1', schemaUrl: undefined },
      { ...options, meterProvider: { getMeter: createNoopMeter } },
    ),
  encode(spans) {
    const batch = new BatchBuilder();
    for (const span of spans)
      batch.add(span.instrumentationScope, span, (out) => writeSpan(out, span, Infinity));
    return batch.take(resource).body;
  },
};

function parentOf({ parent, remote }, span) {
  if (parent === 'suppressed') return suppressTracing(ROOT_CONTEXT);
  if (parent === 'remote') return trace.setSpanContext(ROOT_CONTEXT, remote);
  if (parent === 'invalid') return trace.setSpanContext(ROOT_CONTEXT, { ...remote, spanId: '0'.repeat(16) });
  if (!span || parent === 'none') return ROOT_CONTEXT;
  if (parent === 'context') return trace.setSpanContext(ROOT_CONTEXT, span.spanContext());
  return trace.setSpan(ROOT_CONTEXT, span);
}

/** The fields that the SDK's interfaces give a processor. */
function readable(span) {
  const { name, kind, status, attributes, events, links, startTime, endTime, ended } = span;
  const { parentSpanContext, droppedAttributesCount, droppedEventsCount, droppedLinksCount } = span;
  const dropped = [droppedAttributesCount, droppedEventsCount, droppedLinksCount];
  const hasFixedTimes = startTime[0] < 1.1e9 && endTime[0] < 1.1e9;
  const times = { startTime, endTime, duration: hasFixedTimes ? span.duration : undefined };
  const origin = [span.instrumentationScope, span.resource.attributes];
  const context = span.spanContext();
  return {
    name,
    kind,
    status,
    attributes,
    events,
    links,
    times,
    ended,
    context,
    parentSpanContext,
    dropped,
    origin,
  };
}

/** Runs the steps and ends every span. Returns all that the app, the sampler, a processor and a collector have seen. */
function execute({ createTracer, encode }, steps, limits, { usesSampler, startWith }) {
  const seen = { results: [], sampler: [], processor: [] };
  const spans = [];
  const ended = [];
  let current;
  const sampler = {
    shouldSample(context, traceId, ...rest) {
      seen.sampler.push(normalised([trace.getSpan(context) !== undefined, traceId.length, ...rest]));
      const { decision, samplerAttributes, samplerState } = current;
      return { decision, attributes: samplerAttributes, traceState: samplerState };
    },
  };
  const spanProcessor = {
    onStart: (span) => seen.processor.push(['start', span.name, span.ended, span.duration]),
    onEnding: (span) => seen.processor.push(['ending', span.name, span.ended]),
    onEnd: (span) => ended.push(span),
  };
  const tracer = createTracer({
    resource,
    sampler: usesSampler ?? sampler,
    spanLimits: limits,
    spanProcessor,
  });
  for (current of steps) {
    const span = spans[current.span % spans.length];
    if (current.method) {
      const result = span[current.method](...current.args);
      seen.results.push(result === span ? 'the span' : result);
    } else spans.push(startWith(tracer, current.name, current.options, parentOf(current, span)));
  }
  for (const span of spans) span.end();
  // The spans are encoded first, as reading their fields makes them take the encoder's slower path.
  const exported = ended.length > 0 ? itemsOf(decodeProtobuf('traces', encode(ended))) : [];
  return normalised({ ...seen, exported, readable: ended.map(readable) });
}

/** Numbers the ids in the order of their appearance, and replaces the readings of a clock. */
function normalised(root) {
  const ids = new Map();
  function visit(field, item) {
    if (/^(traceId|spanId|parentSpanId)$/.test(field) && item) {
      if (!ids.has(item)) ids.set(item, `${item.length} digits, number ${ids.size}`);
      return ids.get(item);
    }
    if (/imeUnixNano$/.test(field) && Number(item) > 1.1e18) return 'now';
    if (/^(time|startTime|endTime)$/.test(field) && item[0] > 1.1e9) return 'now';
    if (typeof item?.serialize === 'function') return item.serialize();
    // The order of attributes has no meaning in OTLP.
    if (field === 'attributes' && Array.isArray(item)) item.sort((a, b) => (a.key < b.key ? -1 : 1));
    if (Array.isArray(item)) return item.map((each) => visit('', each));
    if (typeof item !== 'object' || item === null || ArrayBuffer.isView(item)) return item;
    const fields = Object.keys(item).sort();
    return Object.fromEntries(fields.map((each) => [each, visit(each, item[each])]));
  }
  return visit('', root);
}

const throughApi = (tracer, ...args) => tracer.startSpan(...args);

/** Probes start their spans this way, which takes the attributes in two parts, one of them from a function. */
function asOperation(tracer, name, { kind, links, startTime, attributes = {} }, parent) {
  const { a, b, ...own } = attributes;
  const start = { name, kind, links, attributes: () => own, metricAttributes: { a, b, c: 'of the metric' } };
  return startSpan(tracer, start, parent, startTime);
}

function holdsForAll(ofOurs, ofSdk) {
  let exported = 0;
  const agrees = fc.property(program, spanLimits, (steps, limits) => {
    const expected = execute(SDK, steps, limits, ofSdk);
    assert.deepEqual(execute(OURS, steps, limits, ofOurs), expected);
    exported += expected.exported.length;
  });
  const numRuns = 100;
  fc.assert(agrees, { seed: 22, numRuns, includeErrorInReport: true });
  assert.ok(exported > numRuns, `only ${exported} spans were compared`);
}

describe("our tracer, beside the SDK's", () => {
  const { mode } = redaction;
  before(() => Object.assign(redaction, { mode: 'full' }));
  after(() => Object.assign(redaction, { mode }));

  for (const [way, startWith] of Object.entries({ 'the API': throughApi, 'an operation': asOperation })) {
    it(`gives the same spans through ${way}, under a sampler of the user's`, () =>
      holdsForAll({ startWith }, { startWith }));

    it(`gives the same spans through ${way}, under the default sampler`, () =>
      holdsForAll(
        { startWith, usesSampler: new PolicySampler() },
        { startWith, usesSampler: new ParentBasedSampler({ root: new AlwaysOnSampler() }) },
      ));
  }
});
