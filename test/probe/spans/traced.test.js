import assert from 'node:assert/strict';
import { greeter, greeterProbe } from '../../support/greeter.js';
import { attempt, runAndCompare, warnings } from '../../support/run.js';
import { assertChild, names, only } from '../../support/spans.js';
import { sharedApp } from './shared-app.js';

// The library runs whatever it is handed, so each test decides what the traced function does. `query` differs
// from `greet` only in that the probe traces it with `callback: true`.
const files = {
  ...greeter({
    source: `exports.greet = (name, work, ...rest) => work(...rest);
    exports.query = (name, work, ...rest) => work(...rest);`,
  }),
  ...greeterProbe(),
  'probe.mjs': `import { defineProbe, traced } from 'probewright/probe';
    const options = {
      describe: (_, [name]) => (name === 'skip' ? undefined : { name: name.trim() }),
      onResult: (span, result) => span.setAttribute('result', typeof result),
    };
    export default defineProbe({ id: 'greeter', targets: [{ package: 'greeter' }],
      attach({ exports, wrap }, { tracer }) {
        wrap(exports, 'greet', traced(tracer, options));
        wrap(exports, 'query', traced(tracer, { ...options, callback: true }));
      } });`,
};
const imports = { '{ greet, query }': 'greeter', '{ trace }': '@opentelemetry/api' };

describe('traced', () => {
  const scenario = sharedApp({ files, imports }, runAndCompare);

  scenario(
    'covers a return, a throw and a promise, and is the parent of the work inside',
    async ({ greet, trace, sleep }) => {
      const mark = (name) => trace.getTracer('app').startSpan(name).end();
      const failing = () => Promise.reject(Object.assign(new Error('gone'), { code: 'ENOENT' }));
      return [
        greet('sync', () => 1),
        greet('skip', () => 2),
        await greet('async', () => sleep(1).then(() => mark('inside'))),
        await greet('rejects', failing).catch(String),
        await (async () => greet('throws', () => JSON.parse('{')))().catch((error) => error.name),
      ];
    },
    ({ spans }) => {
      assert.deepEqual(names(spans).sort(), ['async', 'inside', 'rejects', 'sync', 'throws']);
      assertChild(only(spans, 'inside'), only(spans, 'async'));
      assert.deepEqual(
        [only(spans, 'sync').status, only(spans, 'sync').attributes],
        [{ code: 'unset' }, { result: 'number' }],
      );
      assert.deepEqual(only(spans, 'rejects').status, { code: 'error', message: 'gone' });
      assert.deepEqual(only(spans, 'rejects').attributes, { 'error.type': 'ENOENT' });
      assert.equal(
        only(only(spans, 'throws').events, 'exception').attributes['exception.type'],
        'SyntaxError',
      );
    },
  );

  scenario(
    'hands back the very promise subclass, promise with fields or lazy thenable, unstarted',
    async ({ greet, sleep }) => {
      let started = 0;
      let constructed = 0;
      class Query extends Promise {
        constructor(executor) {
          super(executor);
          constructed++;
        }
        // biome-ignore lint/suspicious/noThenProperty: a lazy query starts in its own `then`
        then(...handlers) {
          started++;
          return super.then(...handlers);
        }
      }
      const later = (resolve) => sleep(5).then(() => resolve(greet('work', () => {})));
      const results = [
        new Query(later),
        Object.assign(new Promise(later), { cancel() {} }),
        // biome-ignore lint/suspicious/noThenProperty: the thenable under test
        { then: (resolve) => resolve(started++) },
      ];
      const same = results.map((result, n) => greet(`kind ${n}`, () => result) === result);
      await sleep(20);
      const untouched = {
        started,
        constructed,
        own: results.map((result) => Object.getOwnPropertyNames(result)),
      };
      await Promise.all(results);
      return { same, untouched, started };
    },
    ({ spans, value }) => {
      assert.deepEqual([value.same, value.untouched.started], [[true, true, true], 0]);
      assert.deepEqual(names(spans), ['kind 2', 'work', 'kind 0', 'work', 'kind 1']);
    },
  );

  scenario(
    'leaves an unhandled rejection unhandled, once, and a handled one handled',
    async ({ greet, sleep }) => {
      const unhandled = [];
      process.on('unhandledRejection', (error) => unhandled.push(error.message));
      class Special extends Promise {}
      const kinds = {
        plain: (error) => Promise.reject(error),
        subclass: (error) => Special.reject(error),
        fields: (error) => Object.assign(Promise.reject(error), { extra: 1 }),
      };
      for (const [kind, reject] of Object.entries(kinds)) {
        greet(kind, reject, new Error(`${kind} left`));
        greet(kind, reject, new Error(`${kind} caught`)).catch(() => {});
        try {
          await greet(kind, reject, new Error(`${kind} awaited`));
        } catch {}
        await sleep(1);
      }
      return unhandled;
    },
    ({ value, spans }) => {
      assert.deepEqual(value, ['plain left', 'subclass left', 'fields left']);
      assert.equal(spans.filter((span) => span.status.code === 'error').length, 9);
    },
  );

  scenario(
    "ends with a callback, which runs in its caller's context even from a shared queue",
    async ({ query, trace }) => {
      const tracer = trace.getTracer('app');
      const queue = [];
      for (const caller of ['first', 'second']) {
        tracer.startActiveSpan(caller, (span) => {
          query(
            `query of ${caller}`,
            (done) => queue.push(done),
            () => tracer.startSpan(`callback of ${caller}`).end(),
          );
          span.end();
        });
      }
      queue[0](null, 'rows');
      queue[1](new Error('refused'));
    },
    ({ spans }) => {
      for (const caller of ['first', 'second']) {
        assertChild(only(spans, `query of ${caller}`), only(spans, caller));
        assertChild(only(spans, `callback of ${caller}`), only(spans, caller));
      }
      assert.equal(only(spans, 'query of first').attributes.result, 'string');
      assert.equal(only(spans, 'query of second').status.code, 'error');
    },
  );

  it('gives the app its result when the probe throws, and says so once', async () => {
    const result = await attempt(({ greet }) => [1, 2, 3].map((n) => greet(null, () => n)), {
      files,
      imports,
    });
    assert.deepEqual(result.value, [1, 2, 3]);
    assert.equal(warnings(result).length, 1);
    assert.match(warnings(result)[0], /^probe "greeter" threw: .*trim.*; the app is unaffected/);
  });
});
