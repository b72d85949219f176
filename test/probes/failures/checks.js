// Assertions on how a probe behaves when library calls fail. runs.js runs the same scenarios in an app with
// the agent and in an app without it. The parameters `traced` and `untraced` are the results of those two
// runs.
import assert from 'node:assert/strict';
import { warnings } from '../../support/run.js';
import { only } from '../../support/spans.js';
import { CANARY_PREFIX, canaryOf } from './runs.js';

/** The scenarios in which the library call is expected to fail, unless the test case overrides `fails`. */
const MUST_FAIL = ['refuse', 'hang', 'drop', 'rejected'];

/**
 * Returns a scenario's value or error, and any uncaught errors. The proxy's port and the run's random `name`
 * are replaced with placeholders, so that two runs can be compared.
 */
function outcomeOf({ normalize = (text) => text }, run, scenario) {
  const { outcome, uncaught, problem, port } = run.scenarios[scenario];
  assert.equal(problem, undefined, `in the ${run.plan.traced ? 'traced' : 'untraced'} run: ${problem}`);
  const clean = (text) =>
    normalize(text.replaceAll(run.name, '<name>').replace(new RegExp(`\\b${port}\\b`, 'g'), '<port>'));
  return JSON.parse(JSON.stringify({ ...outcome, uncaught }), (_, value) =>
    typeof value === 'string' ? clean(value) : value,
  );
}

/**
 * Asserts that a scenario did what its name says. Otherwise the other checks could pass without testing
 * anything.
 */
export function assertScenarioHappened(testCase, untraced, scenario) {
  const { error, value } = outcomeOf(testCase, untraced, scenario);
  const { fails = MUST_FAIL.includes(scenario), quotesCanary = scenario === 'rejected' } = expectationOf(
    testCase,
    scenario,
  );
  const shown = JSON.stringify(error ?? value);
  if (fails) assert.ok(error, `the call should fail, but gave ${shown}`);
  else if (['success', 'abandon', 'disabled'].includes(scenario))
    assert.ok(!error, `the call failed: ${shown}`);
  if (quotesCanary) assert.match(shown, new RegExp(canaryOf(scenario), 'i'));
  assert.doesNotMatch(error?.message ?? '', /^driver\.\w+ is not a function/);
}

export function assertSameOutcome(testCase, traced, untraced, scenario) {
  assert.deepEqual(outcomeOf(testCase, traced, scenario), outcomeOf(testCase, untraced, scenario));
}

export function assertSameOutput(traced, untraced) {
  assert.deepEqual(warnings(traced), []);
  // A traced run in another module format than the untraced run skips the heap check. The library calls of
  // that check may print warnings, so the two outputs could differ.
  if (traced.format !== untraced.format) return;
  const outputOf = ({ stdout, stderr }) => ({ stdout, stderr: stderr.replace(/\(node:\d+\)/g, '(node)') });
  assert.deepEqual(outputOf(traced), outputOf(untraced));
}

function expectationOf({ expect }, scenario) {
  const expected = expect[scenario];
  return Array.isArray(expected) || typeof expected === 'function' ? { spans: expected } : expected;
}

/** Returns a span's status as text: `unset`, `ok` or `error <error.type>`. */
export const statusOf = ({ status, attributes }) =>
  status.code === 'error' ? `error ${attributes['error.type']}` : status.code;

/**
 * Asserts that the scenario's spans ended before the process exited, with the statuses that the case expects.
 */
export function assertStatuses(testCase, traced, scenario) {
  const { probe, isOwnSpan = ({ scope }) => scope === `probewright/${probe}` } = testCase;
  const { traceId, outcome, stillOpen = [] } = traced.scenarios[scenario];
  assert.deepEqual(stillOpen, [], `spans were still open after the call: ${stillOpen.join(', ')}`);
  const inTrace = traced.spans.filter((span) => span.traceId === traceId);

  const request = only(inTrace, ({ parentSpanId }) => parentSpanId === undefined);
  const hasFailed = 'error' in outcome;
  assert.equal(request.status.code, hasFailed ? 'error' : 'unset', 'the status of the server span');
  assert.equal(
    request.events.some(({ name }) => name === 'exception'),
    hasFailed,
    'whether the server span has an exception',
  );

  const own = inTrace.filter(isOwnSpan).sort((a, b) => a.startTime - b.startTime);
  const expected = expectationOf(testCase, scenario).spans;
  if (typeof expected === 'function') return expected(own, traced);
  const actual = own.map((span, index) => (expected[index] === 'error' ? span.status.code : statusOf(span)));
  const found = own.map((span) => `${span.name}: ${statusOf(span)}`).join(', ');
  assert.deepEqual(actual, expected, `expected the statuses [${expected.join(', ')}], but found [${found}]`);
}

/**
 * Asserts that every span that started in the app was ended before the exit and exported exactly once, and
 * that its parent was exported. Only the spans whose names match `mayBeUnfinished` may still be open at exit.
 */
export function assertAllSpansEnded({ spans, started }, mayBeUnfinished) {
  const exported = new Set(spans.map(({ spanId }) => spanId));
  const lost = Object.entries(started).flatMap(([id, { name }]) => (exported.has(id) ? [] : name));
  assert.deepEqual([...new Set(lost)], [], `${lost.length} spans started and were never exported`);
  const open = spans.flatMap(({ name, attributes }) =>
    attributes['probewright.unfinished'] && !mayBeUnfinished?.test(name) ? name : [],
  );
  assert.deepEqual([...new Set(open)], [], `${open.length} spans were still open at exit`);
  assert.equal(exported.size, spans.length, 'a span was exported twice');
  const orphans = spans.filter(({ parentSpanId }) => parentSpanId && !exported.has(parentSpanId));
  assert.deepEqual(
    [...new Set(orphans.map(({ name }) => name))],
    [],
    'these spans have no parent in the export',
  );

  const requests = spans.filter(({ kind }) => kind === 'server');
  assert.ok(
    requests.length > 0 && requests.every(({ spanId }) => spanId in started),
    'span-tracker.cjs no longer sees the spans that start',
  );
}

/** Yields `[path, text]` for every key and string in a nested value. */
function* textsIn(value, path) {
  if (typeof value === 'string') yield [path, value];
  if (typeof value !== 'object' || value === null) return;
  for (const [key, inner] of Object.entries(value)) {
    yield [path, key];
    yield* textsIn(inner, `${path}/${inner?.name ?? key}`);
  }
}

const exportedCanaries = new WeakMap();

/** Returns `[path, text]` for each exported text that contains any canary. Searches each run only once. */
function findExportedCanaries(traced) {
  if (!exportedCanaries.has(traced)) {
    const { spans, metrics, runtime, logs } = traced;
    const texts = [...textsIn({ spans, metrics, runtime, logs }, '')];
    const found = texts.filter(([, text]) => text.toLowerCase().includes(CANARY_PREFIX));
    exportedCanaries.set(traced, found);
  }
  return exportedCanaries.get(traced);
}

/**
 * Asserts that the scenario's canary, a marker in its arguments and responses, is in no exported telemetry.
 */
export function assertNoCanary(traced, scenario) {
  const canary = canaryOf(scenario);
  const leaks = findExportedCanaries(traced)
    .filter(([, text]) => text.toLowerCase().includes(canary))
    .map(([path, text]) => `${path}: ${text.slice(0, 200)}`);
  assert.ok(leaks.length === 0, `the canary was exported:\n${leaks.slice(0, 5).join('\n')}`);
}

/**
 * Asserts that abandoned calls grow the traced app's heap by no more than `limit`, which is the untraced
 * app's growth plus a small allowance.
 */
export function assertHeapFollows(traced, untraced) {
  for (const { heap } of [untraced, traced]) assert.equal(heap.problem, undefined, heap.problem);
  const { calls, limit } = traced.plan.heap;
  const perCall = ({ heap }) => `${Math.round(heap.growth / calls / 1024)} KB`;
  assert.ok(
    traced.heap.growth <= limit,
    `each abandoned call keeps ${perCall(traced)} with the agent, and ${perCall(untraced)} without`,
  );
}
