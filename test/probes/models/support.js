import assert from 'node:assert/strict';
import { fileURLToPath } from 'node:url';
import { assertAttributes, only } from '../../support/spans.js';
import provider from './provider.cjs';

export const { startProvider } = provider;

export const CAPTURE = { OTEL_INSTRUMENTATION_GENAI_CAPTURE_MESSAGE_CONTENT: 'true' };

export const nodeArgs = ['--expose-gc'];

export const isModelSpan = (span) => 'gen_ai.operation.name' in span.attributes;

/** Returns the model and tool spans in the trace of the span named `scenario`, ordered by start time. */
export function spansIn({ spans }, scenario) {
  const { traceId } = only(spans, scenario);
  return spans
    .filter((span) => span.traceId === traceId && isModelSpan(span))
    .sort((a, b) => a.startTime - b.startTime);
}

export const spanIn = (result, scenario) => only(spansIn(result, scenario));

/** Asserts the attributes that come from every complete response of the fake provider. */
export function assertAnswered(span, reason, more = {}) {
  assert.equal(span.status.code, 'unset');
  assertAttributes(span, {
    'gen_ai.response.model': `${span.attributes['gen_ai.request.model']}-1`,
    'gen_ai.usage.input_tokens': 12,
    'gen_ai.usage.output_tokens': 5,
    'gen_ai.response.finish_reasons': [reason],
    ...more,
  });
}

/**
 * Asserts that the model span has no status set, and that it ended before the span named `scenario` did. A
 * model span that stays open until the process exits fails this check.
 */
export function assertEndedInTime(result, scenario) {
  const span = spanIn(result, scenario);
  assert.equal(span.status.code, 'unset', scenario);
  assert.ok(result.spans.indexOf(span) < result.spans.indexOf(only(result.spans, scenario)), scenario);
}

/** Asserts that no telemetry contains the tests' message content (`secret`) or API key (`made-up`). */
export function assertNoContent({ spans, metrics, logs }) {
  assert.doesNotMatch(JSON.stringify({ spans, metrics, logs }), /secret|made-up/);
}

export function assertTokensCountedOnce({ spans, metrics }) {
  const points = metrics.findLast(({ name }) => name === 'gen_ai.client.token.usage').points;
  const sum = (numbers) => numbers.reduce((total, each) => total + (each ?? 0), 0);
  for (const type of ['input', 'output']) {
    assert.equal(
      sum(
        points.filter(({ attributes }) => attributes['gen_ai.token.type'] === type).map((point) => point.sum),
      ),
      sum(spans.map(({ attributes }) => attributes[`gen_ai.usage.${type}_tokens`])),
    );
  }
}

export const contentOf = ({ attributes }, key) => JSON.parse(attributes[`gen_ai.${key}`]);
export const text = (content) => ({ type: 'text', content });

export const IMPORTS = {
  '{ trace, context, createContextKey }': '@opentelemetry/api',
  scenarios: fileURLToPath(new URL('./scenarios.cjs', import.meta.url)),
};

/**
 * Adds hooks to the current suite that start and stop the fake model provider. Returns an object whose `port`
 * is set by the `before` hook.
 */
export function needsProvider() {
  const address = {};
  let started;
  before(async () => {
    started = await startProvider();
    address.port = started.port;
  });
  after(() => started?.close());
  return address;
}
