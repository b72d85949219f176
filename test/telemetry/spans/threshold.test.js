import assert from 'node:assert/strict';
import { createTraceState, ROOT_CONTEXT, trace } from '@opentelemetry/api';
import { importAsSource, importSource } from '../../support/unit.js';
import { attemptWith, names, runWith, serving } from './support.js';

const { createNoopMeter } = await importAsSource('@opentelemetry/api');
const { Tracer } = await importSource('src/telemetry/spans/tracer.ts');
const { PolicySampler } = await importSource('src/telemetry/spans/sampling.ts');
const { createSamplerFromModel } = await importSource('src/telemetry/spans/composite-sampler.ts');

/** Trace ids whose last 56 bits are above and below the threshold `c`. */
const [HIGH, LOW] = ['f', '1'].map((digit) => `${'5'.repeat(18)}${digit.repeat(14)}`);
const RV_HIGH = `rv:${'e'.repeat(14)}`;
const RV_LOW = `rv:${'2'.repeat(14)}`;

/** A parent's trace id, flags and `tracestate`, and that `tracestate` without its threshold. */
const CONSISTENT = [
  [HIGH, '01', 'ot=th:c,acme=1', 'acme=1'],
  [LOW, '01', `ot=th:c;${RV_HIGH}`, `ot=${RV_HIGH}`],
];
const INCONSISTENT = [
  [LOW, '01', 'ot=th:c', undefined],
  [LOW, '01', 'ot=th:c;x:y,acme=1', 'ot=x:y,acme=1'],
  [HIGH, '01', `ot=${RV_LOW};th:c`, `ot=${RV_LOW}`],
  [HIGH, '01', 'ot=th:C', undefined],
  [HIGH, '00', 'ot=th:c', undefined],
];
const PARENTS = [...CONSISTENT, ...INCONSISTENT];

const inFile = (sampler) => ({
  env: { OTEL_CONFIG_FILE: 'sdk.yml' },
  files: {
    'sdk.yml': `file_format: "1.0"
propagator: { composite_list: tracecontext }
tracer_provider:
  sampler: ${sampler}
  processors: [{ batch: { exporter: { otlp_http: { endpoint: "\${OTEL_EXPORTER_OTLP_ENDPOINT}/v1/traces", encoding: json } } } }]`,
  },
});

/** The flags and `tracestate` that a request from each parent passes on. */
async function passedOn(options) {
  const requests = PARENTS.map(([traceId, flags, tracestate]) => [
    '/',
    { traceparent: `00-${traceId}-b7ad6b7169203331-${flags}`, tracestate },
  ]);
  const { value } = await runWith('', serving, { input: { requests }, ...options });
  return value.map(({ traceparent, tracestate }) => [traceparent.slice(-2), tracestate]);
}

/**
 * Like `passedOn`, but in this process. It serves the samplers that settings.test.js and
 * composite-sampler.test.js already configure in a real app.
 */
function passedOnBy(sampler) {
  const tracer = new Tracer(
    { name: 'app' },
    {
      sampler,
      spanLimits: {},
      spanProcessor: { onStart() {} },
      meterProvider: { getMeter: createNoopMeter },
    },
  );
  return PARENTS.map(([traceId, flags, tracestate]) => {
    const parent = trace.setSpanContext(ROOT_CONTEXT, {
      traceId,
      spanId: 'b7ad6b7169203331',
      traceFlags: Number(flags),
      traceState: createTraceState(tracestate),
      isRemote: true,
    });
    const { traceFlags, traceState } = tracer.startSpan('child', {}, parent).spanContext();
    return [`0${traceFlags}`, traceState?.serialize() || undefined];
  });
}

describe("a parent's sampling threshold", () => {
  for (const [sampler, propagate] of Object.entries({
    'the default sampler': () => passedOn(),
    parentbased_traceidratio: () => passedOnBy(new PolicySampler({ name: 'parentbased_traceidratio' })),
    'parent_based in a file': () => passedOn(inFile('{ parent_based: { root: { always_on: } } }')),
    'parent_threshold in a file': () =>
      passedOnBy(createSamplerFromModel({ parent_threshold: { root: { always_on: null } } })),
  })) {
    it(`is erased only if it contradicts the parent's decision, under ${sampler}`, async () => {
      assert.deepEqual(await propagate(), [
        ...CONSISTENT.map(([, flags, state]) => [flags, state]),
        ...INCONSISTENT.map(([, flags, , erased]) => [flags, erased]),
      ]);
    });
  }

  for (const [sampler, propagate, flags] of [
    ['always_on', () => passedOnBy(new PolicySampler({ name: 'always_on' })), '01'],
    ['always_on in a file', () => passedOn(inFile('{ always_on: }')), '01'],
    [
      'parent_based in a file',
      () =>
        passedOn(
          inFile(
            '{ parent_based: { root: { always_on: }, remote_parent_sampled: { trace_id_ratio_based: { ratio: 1 } }, remote_parent_not_sampled: { always_on: } } }',
          ),
        ),
      '01',
    ],
    ['a composite always_off', () => passedOnBy(createSamplerFromModel({ always_off: null })), '00'],
  ]) {
    it(`is erased when ${sampler} overrides the parent's decision`, async () => {
      assert.deepEqual(
        await propagate(),
        PARENTS.map(([, , , erased]) => [flags, erased]),
      );
    });
  }

  it("does not cost the span if the app's own parent has a traceState of the wrong type", async () => {
    const main = ({ trace, ROOT_CONTEXT, input }) => {
      const parent = { traceId: input, spanId: 'cd'.repeat(8), traceFlags: 1, traceState: 'ot=th:c' };
      trace.getTracer('app').startSpan('job', {}, trace.setSpanContext(ROOT_CONTEXT, parent)).end();
    };
    const { spans } = await attemptWith('', main, { input: LOW });
    assert.deepEqual(names(spans), ['job']);
  });
});
