// Tests that depend on the Lambda runtime client, the program that loads and calls a function's handler.
// `npm test` runs them with fake-runtime.mjs, and test/package/lambda.check.js with AWS's real client.
import assert from 'node:assert/strict';
import { transformSync } from 'esbuild';
import { assertAttributes, assertChild, names, only } from '../../support/spans.js';
import { ARN, until, withFunction } from './platform.js';

const WORK = "const work = (name = 'work') => api.trace.getTracer('app').startSpan(name).end();";
export const commonJs = (code) => `const api = require('@opentelemetry/api'); ${WORK}\n${code}`;
const esm = (code) => `import * as api from '@opentelemetry/api'; ${WORK}\n${code}`;
const HANDLER = "async () => { work(); return 'ok'; }";

/** Returns the source of a Lambda function that dispatches to the handler named by `event.name`. */
const oneOf = (handlers, wrap = '') =>
  commonJs(`const handlers = { ${Object.entries(handlers).map(([name, [code]]) => `'${name}': ${code}`)} };
    exports.handler = ${wrap}((event, ...rest) => handlers[event.name](event, ...rest));`);

// Each layout is `[files, handler]`, where `handler` defaults to `index.handler`.
const COMMONJS_LAYOUTS = {
  'CommonJS in .js': [{ 'index.js': commonJs(`exports.handler = ${HANDLER};`) }],
  'a nested path in .cjs': [
    { 'src/app.cjs': commonJs(`module.exports = { handlers: { main: ${HANDLER} } };`) },
    'src/app.handlers.main',
  ],
  "esbuild's getters, and no package.json": [
    {
      'package.json': undefined,
      'index.js': transformSync(esm(`export const handler = ${HANDLER};`), {
        format: 'cjs',
        platform: 'node',
      }).code,
    },
  ],
};
const ESM_LAYOUTS = {
  'an ES module in .js, with a nameless package.json': [
    { 'package.json': { type: 'module' }, 'index.js': esm(`export const handler = ${HANDLER};`) },
  ],
  '.mjs with top-level await, and no package.json': [
    {
      'package.json': undefined,
      'index.mjs': esm(`await new Promise((go) => setTimeout(go, 20)); export const handler = ${HANDLER};`),
    },
  ],
  'a frozen object in an ES module': [
    { 'index.mjs': esm(`export const all = Object.freeze({ main: ${HANDLER} });`) },
    'index.all.main',
  ],
  'a namespace that is exported again': [
    { 'index.mjs': "export * as all from './all.mjs';", 'all.mjs': esm(`export const main = ${HANDLER};`) },
    'index.all.main',
  ],
  'a default export': [{ 'index.mjs': esm(`export default ${HANDLER};`) }, 'index.default'],
  'an ES module that its own imports import': [
    {
      'index.mjs': esm(`import { read, early } from './reader.mjs';
        export let state = 'unset';
        export function hoisted() { return 'o'; }
        export const handler = async () => { work(); state = 'k'; return early + read(); };`),
      'reader.mjs':
        "import { state, hoisted } from './index.mjs'; export const early = hoisted(), read = () => state;",
    },
  ],
};

// In the next four tables, each value is `[source, errorType]`. `errorType` is the `error.type` expected on
// the invocation's span, and is left out if the invocation succeeds.
const ANSWERS = {
  resolves: [HANDLER],
  rejects: ["async () => { work(); throw new RangeError('no'); }", 'RangeError'],
  throws: ["() => { work(); throw new TypeError('no'); }", 'TypeError'],
  'returns a lazy thenable': [
    '() => { let runs = 0; work(); return { then: (...both) => new Promise((go) => setTimeout(go, 5, ++runs)).then(...both) }; }',
  ],
  'returns a plain value': ["() => { work(); return 'plain'; }"],
  'calls itself': ["(event, ...rest) => exports.handler({ name: 'resolves' }, ...rest)"],
};
const OLD_ANSWERS = {
  'calls back': ["(e, c, callback) => { setTimeout(() => { work(); callback(null, 'ok'); }, 5); }"],
  'calls back with an error': [
    "(e, c, callback) => { work(); callback(new RangeError('no')); }",
    'RangeError',
  ],
  'calls back, and works on': ["(e, c, callback) => { callback(null, 'ok'); setTimeout(work, 50); }"],
  'calls back, and then throws': [
    "(e, c, callback) => { callback(null, 'ok'); setTimeout(work, 50); throw new Error('no'); }",
  ],
  'never calls back': ['() => { setTimeout(work, 20); }'],
  'calls succeed': ["(e, context) => { work(); context.succeed('first'); context.fail('second'); }"],
  'calls fail': ["(e, context) => { work(); context.fail(new RangeError('no')); }", 'RangeError'],
  'calls done': ["(e, context) => { setTimeout(() => { work(); context.done(null, 'ok'); }, 5); }"],
  // This case must come last, because its interval keeps the event loop alive.
  'does not wait for the event loop': [
    "(e, context, callback) => { context.callbackWaitsForEmptyEventLoop = false; setInterval(() => {}, 1000); work(); callback(null, 'ok'); }",
  ],
};
const STREAMS = {
  ends: ["async (e, stream) => { stream.write('a'); await null; work(); stream.write('b'); stream.end(); }"],
  'returns before its end': [
    "async (e, stream) => { stream.write('a'); setTimeout(() => { work(); stream.end(); }, 50); }",
  ],
  fails: ["async (e, stream) => { stream.write('a'); work(); throw new RangeError('no'); }", 'RangeError'],
};
const CRASHES = {
  'an uncaught error': ["setTimeout(() => { throw new RangeError('no'); })", 'RangeError'],
  'an unhandled rejection': ["Promise.reject(new RangeError('no'))", 'RangeError'],
  'process.exit()': ['process.exit(3)', 'exit'],
};

export function describeRuntime(runtime) {
  async function healthy(options, test) {
    const { stderr, value } = await withFunction(runtime, options, test);
    assert.equal(stderr, '');
    return value;
  }

  // fake-runtime.mjs imitates versions 3 and 4 of the client, and loads ES modules the same way for both. So
  // the fake version 3 runs only the first of the `ESM_LAYOUTS`.
  const isRepeat = runtime.isFake && runtime.version === 3;
  const esmLayouts = Object.entries(ESM_LAYOUTS).slice(0, isRepeat ? 1 : undefined);

  for (const [layout, [files, handler]] of [...Object.entries(COMMONJS_LAYOUTS), ...esmLayouts]) {
    it(`is found in ${layout}`, async () => {
      const { answer, spans } = await healthy({ files, handler }, (invoke) => invoke());
      assert.deepEqual(answer, { failed: false, value: 'ok' });
      assertChild(only(spans, 'work'), only(spans, 'checkout'));
    });
  }

  describe('that answers three calls and hangs in the fourth', () => {
    const calls = [];
    let hungSpans;
    before(async () => {
      const code = commonJs(`const calls = api.metrics.getMeter('app').createCounter('calls');
        exports.handler = async ({ hangs }) => {
          if (hangs) return new Promise(() => { work(); setInterval(() => {}, 1000); });
          calls.add(1);
          api.logs.getLogger('app').emit({ body: 'called' });
        };`);
      await healthy({ files: { 'index.js': code } }, async (invoke, { spans }) => {
        while (calls.length < 3) calls.push(await invoke());
        await Promise.race([invoke({ hangs: true }, { timeoutMs: 1000 }), until(() => spans.length === 5)]);
        hungSpans = spans.slice(3);
      });
    });

    it('has its spans, logs and metrics delivered before each answer, and only its first call is cold', () => {
      for (const count of [1, 2, 3]) {
        const { spans, logs, metrics } = calls[count - 1];
        assert.deepEqual(
          [spans.length, logs.length, only(metrics, 'calls').points[0].value],
          [count, count, count],
        );
        const span = spans.at(-1);
        assert.deepEqual([span.name, span.kind, span.parentSpanId], ['checkout', 'server', undefined]);
        assert.equal(logs.at(-1).spanId, span.spanId);
        assert.deepEqual(span.attributes, {
          'faas.trigger': 'other',
          'faas.invocation_id': `request-${count}`,
          'faas.coldstart': count === 1,
          'aws.lambda.invoked_arn': `${ARN}:live`,
          'cloud.resource_id': `${ARN}:7`,
          'cloud.account.id': '123456789012',
        });
      }
    });

    it('has its span delivered as it is about to time out, with no answer', () => {
      const span = only(hungSpans, 'checkout');
      assertChild(only(hungSpans, 'work'), span);
      assert.deepEqual([span.status.code, span.attributes['error.type']], ['error', 'timeout']);
    });
  });

  for (const [kind, handlers, wrap] of [
    ['handler', { ...ANSWERS, ...(runtime.version === 3 && OLD_ANSWERS) }],
    ['streaming handler', STREAMS, 'awslambda.streamifyResponse'],
  ]) {
    describe(`a ${kind} answers as without the agent, and its spans are not left behind, when it`, () => {
      let traced;
      let bare;
      before(async () => {
        const files = { 'index.js': oneOf(handlers, wrap) };
        async function callEach(invoke) {
          const outcomes = {};
          let seen = 0;
          for (const name of Object.keys(handlers)) {
            const { answer, spans } = await invoke({ name });
            outcomes[name] = { answer, spans: spans.slice(seen) };
            seen = spans.length;
          }
          return outcomes;
        }
        [traced, bare] = await Promise.all([
          healthy({ files }, callEach),
          healthy({ files, traced: false }, callEach),
        ]);
      });

      for (const [name, [, errorType]] of Object.entries(handlers)) {
        it(name, () => {
          const { answer, spans } = traced[name];
          assert.deepEqual(answer, bare[name].answer);
          assert.equal(answer.failed, errorType !== undefined);
          assert.deepEqual(names(spans), ['work', 'checkout']);
          assertChild(...spans);
          assertAttributes(spans[1], { 'error.type': errorType });
          assert.equal(spans[1].status.code, errorType ? 'error' : 'unset');
        });
      }
    });
  }

  if (!isRepeat) {
    it('is found under --require too', async () => {
      const [files] = ESM_LAYOUTS['.mjs with top-level await, and no package.json'];
      const options = { files, traced: false, env: { NODE_OPTIONS: '--require probewright/register' } };
      assert.deepEqual(names((await healthy(options, (invoke) => invoke())).spans), ['work', 'checkout']);
    });
  }

  it('keeps its length and its marks', async () => {
    const code = `exports.handler = awslambda.streamifyResponse(async function mine(event, stream, context) {
      const { handler } = exports;
      stream.write(JSON.stringify([handler !== mine, handler.name, handler.length, handler[Symbol.for('mark')]]));
      stream.end();
    });
    exports.handler[Symbol.for('mark')] = 7;`;
    const { answer } = await healthy({ files: { 'index.js': code } }, (invoke) => invoke());
    assert.equal(answer.value, '[true,"mine",3,7]');
  });

  for (const [crash, [statement, errorType]] of Object.entries(CRASHES)) {
    it(`has a failed span after ${crash}`, async () => {
      const code = commonJs(
        `exports.handler = () => new Promise(() => { work(); setInterval(() => {}, 1000); ${statement}; });`,
      );
      const [traced, bare] = await Promise.all(
        [true, false].map((traced) =>
          withFunction(runtime, { files: { 'index.js': code }, traced }, (invoke) => invoke()),
        ),
      );
      assert.deepEqual([traced.value.answer, traced.code], [bare.value.answer, bare.code]);
      const spans = traced.value.spans.filter(({ scope }) => scope !== 'probewright/diagnostics');
      assert.deepEqual(names(spans), ['work', 'checkout']);
      assertAttributes(spans[1], { 'error.type': errorType });
      const fatal = traced.logs.filter(({ severity }) => severity === 21);
      assert.deepEqual(
        fatal.map(({ traceId }) => traceId),
        errorType === 'exit' ? [] : [spans[1].traceId],
      );
    });
  }
}
