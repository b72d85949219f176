// What depends on the version of Node: its loaders, its promise hooks and its stack.
import assert from 'node:assert/strict';
import { greeter, greeterProbe } from '../../support/greeter.js';
import { lineage } from '../support.js';
import { calling, EVERY_FUNCTION, rules, sameInEachCase } from './support.js';

const { '.otel.yml': config } = rules(
  {
    app: { file: 'src/**', 'one-of': [EVERY_FUNCTION, { 'function-call': './src/maker.cjs#*' }] },
    greeter: { 'import-path': 'greeter', function: 'greet' },
  },
  [{ span: { attributes: { first: 'args[0]' } } }],
);

const FILES = {
  ...greeter({ format: 'esm' }),
  ...greeterProbe(),
  '.otel.yml': { ...config, use: ['./probe.mjs'] },
  'src/first.mjs':
    "import { seen } from './second.mjs'; export function early() { return 1; } export { seen };",
  'src/second.mjs': "import { early } from './first.mjs'; export const seen = early();",
  // Node 20.19.0 bypasses every hook when it requires an .mjs file.
  'src/esm/package.json': { type: 'module' },
  'src/esm/module.js': 'export let count = 0; export const add = () => ++count;',
  'src/values.cjs': 'exports.a = 1; exports.b = 2;',
  'src/more.cjs': 'exports.c = 3;',
  'src/maker.cjs': 'module.exports = () => ({ e: 5 }); module.exports.e = 0;',
  'src/made.cjs': "module.exports = require('./maker.cjs')();",
  'src/listed.cjs': 'module.exports = { d: x => x };',
  // As TypeScript and Babel write re-exports.
  'src/compiled.cjs': `var values = require('./values.cjs');
    Object.defineProperty(exports, 'a', { enumerable: true, get: function () { return values.a; } });
    Object.defineProperty(exports, 'b', { enumerable: true, get() { return values['b']; } });
    var _more = require('./more.cjs');
    Object.keys(_more).forEach(function (key) {
      if (key === 'default' || key === '__esModule') return;
      exports[key] = _more[key];
    });`,
  'src/typed.mts': `export class Outer {
    static Inner = class { sum: number; constructor(a: number, b = 2) { this.sum = a + b; } };
  }`,
};

const TYPED = {
  'type stripping takes a class within a field': [
    "import { Outer } from './typed.mts'; export default (() => new Outer.Inner(1).sum)();",
    3,
    'mjs',
  ],
};

describe('with every function traced', () => {
  const traced = sameInEachCase(
    {
      'an import cycle calls a hoisted function early': [
        "import { seen } from './first.mjs'; export default (() => seen)();",
        1,
        'mjs',
      ],
      'a required ES module has live bindings': calling(() => {
        const module = require('./esm/module.js');
        return [module.add(), module.count];
      }, [1, 1]),
      'the names of CommonJS can be imported': [
        `import { a, b, c } from './compiled.cjs'; import { d } from './listed.cjs'; import { e } from './made.cjs';
        export default (() => [a, b, c, d(4), e])();`,
        [1, 2, 3, 4, 5],
        'mjs',
      ],
      'a module is both wrapped for a probe and rewritten': [
        "import { greet } from 'greeter'; export default (() => greet('you'))();",
        'hello you',
        'mjs',
      ],
      ...(process.features.typescript && TYPED),
      'a store that a function enters outlasts the call': calling(() => {
        const storage = new (require('node:async_hooks').AsyncLocalStorage)();
        const enter = () => storage.enterWith(1);
        enter();
        return storage.getStore();
      }, 1),
      'a stack overflow can be caught, and tracing goes on': calling(() => {
        const { context, trace } = require('@opentelemetry/api');
        const parent = { traceId: '1'.repeat(32), spanId: '1'.repeat(16), traceFlags: 0 };
        const down = (depth) => depth && down(depth - 1) + 1;
        function* steps() {
          yield* steps();
        }
        const outcomes = [() => down(500), () => down(Infinity), () => [...steps()]].map((work) => {
          try {
            return context.with(trace.setSpanContext(context.active(), parent), work);
          } catch (error) {
            return error.name;
          }
        });
        return [outcomes, down(1)];
      }, [[500, 'RangeError', 'RangeError'], 1]),
      'a rejection is unhandled only if nothing takes it up': calling(async () => {
        const unhandled = [];
        process.on('unhandledRejection', (name) => unhandled.push(name));
        const ways = {
          dropped() {},
          awaited: async (promise) => await promise,
          returned: async (promise) => promise,
          chained: (promise) => promise.finally(),
          raced: (promise) => Promise.race([promise]),
          gathered: (promise) => Promise.all([promise]),
          async iterated(promise) {
            for await (const _ of [promise]);
          },
        };
        const fail = (name) => Promise.reject(name);
        const failHandled = (name) => {
          const promise = Promise.reject(`${name} within`);
          ways[name](promise)?.catch(() => {});
          return promise;
        };
        for (const name of Object.keys(ways)) {
          ways[name](fail(name))?.catch(() => {});
          // That one makes no promise that would tell of it.
          if (name !== 'iterated') failHandled(name);
        }
        await new Promise(setImmediate);
        return unhandled;
      }, ['dropped', 'dropped within']),
    },
    FILES,
    { nodeArgs: ['--no-warnings'] },
  );

  it('the spans of the modules that those load are there', () => {
    const all = lineage(traced());
    for (const wanted of [/^early$|> early$/, /> add$/, /^greet 1.0.0 > greet$/, /^down > down$/])
      assert.equal(all.filter((each) => wanted.test(each)).length, 1, `${wanted} among ${all}`);
    assert.match(
      traced().stderr,
      /^(.*made\.cjs.*reads the names that the file exports.*\n)?.*calls of down get no spans.*\n$/,
    );
  });
});
