import assert from 'node:assert/strict';
import { withLibraries } from '../support/project.js';
import { attempt, warnings } from '../support/run.js';

const imports = { kit: 'probewright/probe', '{ Instrumentation }': 'probewright' };

// Each kind of wrapper, with a `trap` at every point where a probe's own code runs.
async function generated({ fc, assert, kit, Instrumentation }) {
  const wrappers = {
    plain: (trap) => (original) =>
      function (...args) {
        trap();
        const result = original.apply(this, args);
        trap();
        return result;
      },
    catching: (trap) => (original) =>
      function (...args) {
        try {
          return original.apply(this, args);
        } finally {
          trap();
        }
      },
    around: (trap) => kit.around({ before: trap, after: trap }),
    traced: (trap, tracer) =>
      kit.traced(tracer, { callback: true, describe: () => trap() ?? { name: 'call' }, onResult: trap }),
    follow: (trap, _, context) =>
      kit.follow({ callback: true, start: () => trap() ?? { context, settle: trap } }),
  };
  const outcomes = {
    returns: (value) => value,
    throws(value) {
      throw value;
    },
    resolves: async (value) => value,
    rejects: (value) => Promise.reject(value),
    callsBack: (value, done) => void setImmediate(done, null, value),
    failsBack: (value, done) => void setImmediate(done, value),
  };
  const faults = [new Error('fault'), undefined, 'text', Object.create(null)];
  const observe = (library, how, value) =>
    new Promise((resolve) => {
      const done = (...args) => resolve(['called back', ...args]);
      try {
        const result = how.endsWith('Back') ? library.work(value, done) : library.work(value);
        if (result instanceof Promise)
          result.then(
            (each) => resolve(['resolved', each]),
            (error) => resolve(['rejected', error]),
          );
        else if (!how.endsWith('Back')) resolve(['returned', result]);
      } catch (error) {
        resolve(['threw', error]);
      }
    });

  const { context } = await import('@opentelemetry/api');
  let thrown = 0;
  const property = fc.asyncProperty(
    fc.array(fc.constantFrom(...Object.keys(wrappers)), { minLength: 1, maxLength: 3 }),
    fc.constantFrom(...Object.keys(outcomes)),
    fc.array(fc.option(fc.nat(faults.length - 1)), { minLength: 6, maxLength: 6 }),
    async (kinds, how, plan) => {
      let runs = 0;
      let points = 0;
      const library = { work: (...args) => ++runs && outcomes[how](...args) };
      const trap = () => {
        const fault = plan[points++];
        if (fault != null && ++thrown) throw faults[fault];
      };
      const value = new RangeError("the app's own");
      const expected = await observe(library, how, value);
      const probes = kinds.map((kind, index) =>
        kit.defineProbe({
          id: `faulty-${index}`,
          load: ({ wrap, tracer }) => wrap(library, 'work', wrappers[kind](trap, tracer, context.active())),
        })(),
      );
      const instrumentation = new Instrumentation(probes);
      await instrumentation.start();
      const actual = await observe(library, how, value);
      await instrumentation.close();
      assert.ok(
        actual.length === expected.length && actual.every((each, index) => each === expected[index]),
        `${actual} for ${expected}`,
      );
      assert.equal(runs, 2);
    },
  );
  await fc.assert(property, { seed: 20_262, numRuns: 200 });
  return thrown;
}

async function persistent({ kit, Instrumentation }) {
  let tries = 0;
  const library = { work: () => 'done' };
  const before = () => {
    throw new Error(`fault ${++tries}`);
  };
  const instrumentation = new Instrumentation([
    kit.defineProbe({ id: 'broken', load: ({ wrap }) => wrap(library, 'work', kit.around({ before })) })(),
  ]);
  await instrumentation.start();
  const results = new Set(Array.from({ length: 500 }, () => library.work()));
  instrumentation.configure({ probes: { broken: { enabled: true } } });
  return [[...results.add(library.work())], tries, instrumentation.status()[0].state];
}

describe('a probe that throws', () => {
  it("at any point of any call leaves the app its outcome, and the library's function runs once", async () => {
    const { value, code, stderr } = await attempt(generated, {
      imports: { ...imports, fc: 'fast-check', assert: 'node:assert/strict' },
      files: withLibraries('fast-check'),
    });
    assert.equal(code, 0, stderr);
    assert.ok(value > 200, `only ${value} faults were thrown`);
  });

  it('again and again is switched off, and says so', async () => {
    const result = await attempt(persistent, { imports });
    assert.deepEqual(result.value, [['done'], 100, 'failed']);
    assert.equal(warnings(result).length, 2);
    assert.match(
      warnings(result)[1],
      /^probe "broken" has failed: it threw 100 times within a minute, last with "fault 100", and is switched off/,
    );
  });
});
