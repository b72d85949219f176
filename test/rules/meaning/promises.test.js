import assert from 'node:assert/strict';
import { only } from '../../support/spans.js';
import { EVERY_FUNCTION, rules, runBoth, sameInEachCase } from './support.js';

// Outside src/, so that nothing here is traced.
const WATCH = `
  const turn = () => new Promise(setImmediate);
  module.exports = async (main) => {
    const events = [], reasons = new Map();
    const onUnhandled = (reason, promise) => (reasons.set(promise, reason), events.push('unhandled ' + reason));
    const onHandled = (promise) => events.push('handled ' + reasons.get(promise));
    process.on('unhandledRejection', onUnhandled).on('rejectionHandled', onHandled);
    const value = await main({ turn, ignore() {} });
    await turn();
    await turn();
    process.off('unhandledRejection', onUnhandled).off('rejectionHandled', onHandled);
    return value === undefined ? events : [value, ...events];
  };`;
const watching = (main, expected) => [`module.exports = () => require('../watch.cjs')(${main});`, expected];

describe('a promise that a traced function returns', () => {
  const traced = sameInEachCase(
    {
      'is reported once if it is dropped, through any number of calls': watching(() => {
        const inner = () => Promise.reject('a');
        const outer = () => inner();
        const later = async () => outer();
        const thrower = async () => {
          throw 'b';
        };
        outer();
        (() => thrower())();
        later().catch(String);
      }, ['unhandled a', 'unhandled b']),
      'is not reported if it was handled before the return': watching(({ ignore }) => {
        class Special extends Promise {}
        const start = (Class) => {
          const promise = Class.reject('a');
          promise.catch(ignore);
          return promise;
        };
        start(Promise);
        start(Special);
      }, []),
      'is not reported if it is handled some ticks later': watching(({ ignore }) => {
        const promise = (() => Promise.reject('a'))();
        queueMicrotask(() => process.nextTick(() => process.nextTick(() => void promise.catch(ignore))));
      }, []),
      'is reported, and then taken back, if it is handled too late': watching(
        async ({ turn, ignore }) => {
          const promise = (() => Promise.reject('a'))();
          await turn();
          (() => promise)().catch(ignore);
        },
        ['unhandled a', 'handled a'],
      ),
      'is reported if it was made before the call and nobody handles it': watching(
        async ({ turn }) => {
          let reject;
          const ready = new Promise((_, given) => (reject = given));
          const get = () => ready;
          get();
          await turn();
          get();
          reject('a');
        },
        ['unhandled a'],
      ),
      'is not reported if it was handled before the call': watching(({ ignore }) => {
        const ready = Promise.reject('a');
        ready.catch(ignore);
        (() => ready)();
      }, []),
      'is reported once if it is cached': watching(
        async ({ turn }) => {
          let cached;
          const get = () => (cached ??= Promise.reject('a'));
          const [first, second] = [get(), get()];
          await turn();
          return [first, second, get()].every((each) => each === cached);
        },
        [true, 'unhandled a'],
      ),
      'is reported if the function has never returned one before': watching(() => {
        const rarely = (count) => (count < 40 ? count : Promise.reject('a'));
        for (let count = 0; count <= 40; count++) rarely(count);
      }, ['unhandled a']),
      'is reported if it is of a subclass, whose constructor we do not run': watching(() => {
        let made = 0;
        class Special extends Promise {
          constructor(executor) {
            super(executor);
            made++;
          }
        }
        return [(() => Special.reject('a'))() instanceof Special, made];
      }, [[true, 1], 'unhandled a']),
      'is reported if it cannot be extended': watching(() => {
        (() => Object.preventExtensions(Promise.reject('a')))();
      }, ['unhandled a']),
      'keeps its fields, and has none of ours afterwards': watching(async () => {
        const made = Object.assign(Promise.resolve(1), { abort: 2 });
        const promise = (() => made)();
        return [promise === made, await promise, Object.getOwnPropertyNames(promise)];
      }, [[true, 1, ['abort']]]),
      'is not started if it is lazy': watching(
        async ({ turn }) => {
          let starts = 0;
          const start = (resolve) => resolve(++starts);
          class Query extends Promise {}
          const thenable = Object.defineProperty({}, 'then', { value: start });
          const query = () => Object.defineProperty(new Query(String), 'then', { value: start });
          const same = (() => thenable)() === thenable;
          query();
          await turn();
          return [same, starts];
        },
        [[true, 0]],
      ),
      'settles in the same order among others': watching(async () => {
        const order = [];
        const give = (value) => Promise.resolve(value);
        const push = order.push.bind(order);
        await Promise.all([give(1).then(push), Promise.resolve(2).then(push), give(3).then(push)]);
        return order;
      }, [[1, 2, 3]]),
      'is watched where the app has replaced Promise': watching(async () => {
        const Native = Promise;
        globalThis.Promise = class {};
        (() => Native.reject('a'))();
        await new Native(setImmediate);
        globalThis.Promise = Native;
      }, ['unhandled a']),
    },
    { 'watch.cjs': WATCH, ...rules({ all: { file: 'src/*', ...EVERY_FUNCTION } }) },
  );

  it('ends its span even if it never starts, and nothing is warned of', () => {
    only(traced('is not started if it is lazy').spans, 'query');
    assert.equal(traced().stderr, '');
  });

  it('ends the process as it would without us', async () => {
    const { traced, bare } = await runBoth({
      'app.cjs': "//otel:span\nfunction fail() {\n  return Promise.reject(new Error('no'));\n}\nfail();",
    });
    const head = ({ stderr }) => stderr.match(/^Error: no\n.*/gm);
    assert.deepEqual([traced.code, head(traced)], [1, head(bare)]);
    assert.equal(only(traced.spans, 'fail').status.code, 'error');
    assert.equal(only(traced.spans, 'unhandled rejection').traceId, only(traced.spans, 'fail').traceId);
  });
});
