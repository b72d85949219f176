// Shows that each check of the failure suite can fail: a small library is run with a correct probe, and with
// faulty ones.
import assert from 'node:assert/strict';
import net from 'node:net';
import helpers from '../../support/in-app.cjs';
import * as checks from './checks.js';
import { RUN_TIMEOUT_MS, runTraced, runUntraced } from './runs.js';

const LIBRARY = `const net = require('node:net');
exports.echo = (port, text) =>
  new Promise((resolve, reject) => {
    let answer = '';
    const socket = net.connect(port, '127.0.0.1').on('error', reject).on('data', (data) => (answer += data));
    socket.on('end', () => (answer.endsWith('\\n') ? resolve(answer) : reject(new Error('cut short'))));
    socket.end(text + '\\n');
  });`;

/** With FAULTS set, the probe has a different bug in each scenario, which it identifies by the canary. */
function echoProbe({ defineProbe, subscribe }) {
  const kept = [];
  const faults = process.env.FAULTS;
  if (faults === 'requests') subscribe('http.server.request.start', ({ request }) => kept.push(request));
  return defineProbe({
    id: 'echo',
    targets: [{ package: 'echo' }],
    attach({ exports, wrap }, { tracer, meter, logger }) {
      wrap(exports, 'echo', (echo) => async (port, text) => {
        const isFaultyIn = (scenario) => faults === 'calls' && text.includes(scenario);
        const span = tracer.startSpan('echo');
        if (isFaultyIn('heap')) kept.push(text);
        if (isFaultyIn('attribute')) span.setAttribute('text', text);
        if (isFaultyIn('event')) span.addEvent('sent', { text });
        if (isFaultyIn('metric')) meter.createCounter('calls').add(1, { text });
        if (isFaultyIn('log')) logger.emit({ body: text.toUpperCase() });
        try {
          const answer = await echo(port, text);
          return isFaultyIn('success') ? answer.trim() : answer;
        } catch (error) {
          if (!isFaultyIn('refuse')) span.setStatus({ code: 2 });
          throw error;
        } finally {
          if (!isFaultyIn('abandon')) span.end();
          if (isFaultyIn('drop')) Promise.reject(new Error('from the probe'));
        }
      });
    },
  });
}

function driver({ library }) {
  const call = (port, value) => library.echo(port, value);
  const scenario = ({ client, canary }) => call(client, canary);
  return {
    connect: ({ port }) => port,
    call,
    abandon: async (port, value) => void (await call(port, value)),
    scenarios: {
      attribute: scenario,
      event: scenario,
      metric: scenario,
      log: scenario,
      // The agent keeps the app's own messages, so this canary is exported with any probe.
      thrown: ({ canary }) => Promise.reject(new Error(canary)),
    },
  };
}

const PLACES = ['attribute', 'event', 'metric', 'log'];

const caseWith = (faults) => ({
  probe: 'echo',
  imports: { library: 'echo' },
  driver,
  options: () => ({
    env: { FAULTS: faults },
    files: {
      'node_modules/echo/package.json': { name: 'echo', version: '1.0.0' },
      'node_modules/echo/index.js': LIBRARY,
      'otel.instrumentation.mjs': `import { subscribe } from 'node:diagnostics_channel';
        import { defineProbe } from 'probewright/probe';
        export default [(${echoProbe})({ defineProbe, subscribe })];`,
    },
  }),
  heap: { remeasureMs: faults ? 0 : undefined },
  expect: {
    success: ['unset'],
    refuse: ['error'],
    drop: ['error'],
    abandon: ['unset'],
    disabled: ['unset'],
    thrown: [],
    ...Object.fromEntries(PLACES.map((place) => [place, ['unset']])),
  },
});

describe("the failure suite's checks", function () {
  this.timeout(RUN_TIMEOUT_MS);
  const testCase = caseWith();
  const echoServer = net.createServer((socket) => socket.on('error', () => {}).pipe(socket));
  let untraced;
  let correct;
  let faulty;
  let keepingRequests;
  before(async () => {
    const server = { port: await helpers.listen(echoServer) };
    untraced = await runUntraced(testCase, server, 'cjs');
    correct = await runTraced(testCase, server, 'cjs', untraced);
    faulty = await runTraced(caseWith('calls'), server, 'cjs', untraced);
    keepingRequests = await runTraced(caseWith('requests'), server, 'cjs', untraced);
  });
  after(() => void echoServer.close());

  it('pass a correct probe', () => {
    for (const scenario of Object.keys(testCase.expect)) {
      checks.assertScenarioHappened(testCase, untraced, scenario);
      checks.assertSameOutcome(testCase, correct, untraced, scenario);
      checks.assertStatuses(testCase, correct, scenario);
      if (scenario !== 'thrown') checks.assertNoCanary(correct, scenario);
    }
    checks.assertSameOutput(correct, untraced);
    checks.assertAllSpansEnded(correct);
    checks.assertHeapFollows(correct, untraced);
  });

  it('find a changed result, and an unhandled rejection', () => {
    assert.throws(() => checks.assertSameOutcome(testCase, faulty, untraced, 'success'), /canary0success0/);
    assert.throws(() => checks.assertSameOutcome(testCase, faulty, untraced, 'drop'), /from the probe/);
  });

  it('find a wrong status', () => {
    assert.throws(() => checks.assertStatuses(testCase, faulty, 'refuse'), /but found \[echo: unset\]/);
  });

  it('find a span that never ended, and an orphan', () => {
    assert.throws(() => checks.assertAllSpansEnded(faulty), /1 spans were still open at exit/);
    const started = { ...correct.started, lost: { name: 'lost' } };
    assert.throws(
      () => checks.assertAllSpansEnded({ ...correct, started }),
      /1 spans started and were never/,
    );
    const spans = correct.spans.filter(({ kind }) => kind !== 'server');
    assert.throws(() => checks.assertAllSpansEnded({ spans, started: {} }), /no parent in the export/);
  });

  it("find the canary in each signal, and in the server span's exception", () => {
    for (const place of PLACES)
      assert.throws(() => checks.assertNoCanary(faulty, place), /was exported/, place);
    assert.throws(() => checks.assertNoCanary(correct, 'thrown'), /exception\.message/);
  });

  it("find that a call's argument or its request is kept", () => {
    for (const run of [faulty, keepingRequests])
      assert.throws(() => checks.assertHeapFollows(run, untraced), /each abandoned call keeps/);
  });

  it('refuse a scenario in which the call should fail and does not', () => {
    const wrong = { ...testCase, expect: { success: { fails: true } } };
    assert.throws(() => checks.assertScenarioHappened(wrong, untraced, 'success'), /should fail/);
  });
});
