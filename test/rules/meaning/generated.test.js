// Each program is loaded twice in one traced app: from a folder that the rules select, and from one that they
// do not.
import assert from 'node:assert/strict';
import { fileURLToPath } from 'node:url';
import { withLibraries } from '../../support/project.js';
import { attempt, warnings } from '../../support/run.js';
import { EVERY_FUNCTION } from './support.js';

const SEED = Number(process.env.MEANING_SEED ?? 1);
const RUNS = Number(process.env.MEANING_RUNS ?? 150);
const beside = (file) => fileURLToPath(new URL(file, import.meta.url));

const LIBRARY = `'use strict';
const { log } = require('./observer.cjs');
function echo(...args) { log('echo', this === exports || this?.name, args); return args[0]; }
class Base {
  constructor(...args) { log('Base', new.target, args); }
  inherited(value) { return log('inherited', this, value); }
  get seen() { return log('get seen', this); }
  set seen(value) { log('set seen', this, value); }
}
Object.assign(exports, {
  echo, Base, base: Base.prototype, inner: { name: 'inner', echo },
  Thing: class Thing extends Base {},
  fail() { throw new SyntaxError('failed'); },
  *steps() { try { log(yield 1); yield 2; } finally { log('closed'); } },
});
Object.defineProperty(exports, 'counted', { get: () => (log('read'), echo) });`;

const within = (file) => ({
  'all-of': [
    { file },
    { 'one-of': [EVERY_FUNCTION, { 'function-call': './lib.cjs#*' }, { new: './lib.cjs#*' }] },
  ],
});
// The rewriter generates different code for advice that reads the call.
const instrumentation = {
  spans: { pointcut: within('spans/*'), advice: [{ span: {} }] },
  reads: { pointcut: within('reads/*'), advice: [{ span: { attributes: { first: 'args[0]' } } }] },
};

async function main({ fc, fs, vm, assert, status, programFrom, observer, input }) {
  let count = 0;
  const observe = (folder, source) => {
    const file = `${process.cwd()}/${folder}/${count++}.cjs`;
    fs.mkdirSync(folder, { recursive: true });
    fs.writeFileSync(file, source);
    return observer.observe(file);
  };
  const choices = fc.noBias(fc.array(fc.nat(5039), { maxLength: 600, size: 'max' }));
  const property = fc.asyncProperty(choices, fc.constantFrom('spans', 'reads'), async (list, folder) => {
    const source = programFrom(list);
    try {
      vm.compileFunction(source);
    } catch {
      fc.pre(false);
    }
    assert.deepEqual(await observe(folder, source), await observe('plain', source));
  });
  const { failed, counterexample, errorInstance, numSkips } = await fc.check(property, input);
  return {
    failure: failed ? `${programFrom(counterexample[0])}\n${errorInstance.message}` : undefined,
    numSkips,
    places: status().flatMap(({ matches = [] }) => matches).length,
  };
}

it('generated programs do the same with every function and imported call traced', async function () {
  this.timeout(40_000 + RUNS * 200);
  const result = await attempt(main, {
    format: 'cjs',
    imports: {
      fc: 'fast-check',
      fs: 'node:fs',
      vm: 'node:vm',
      assert: 'node:assert/strict',
      '{ status }': 'probewright',
      programFrom: beside('programs.cjs'),
      observer: './observer.cjs',
    },
    // Shrinking is cut short in time to report what it has.
    input: { seed: SEED, numRuns: RUNS, interruptAfterTimeLimit: 20_000 + RUNS * 30 },
    timeout: 30_000 + RUNS * 200,
    files: {
      ...withLibraries('fast-check'),
      'lib.cjs': LIBRARY,
      'observer.cjs': { linkTo: beside('observer.cjs') },
      '.otel.yml': { instrumentation, rewriting: { cache: false }, sampling: { ratio: 0.05 } },
    },
  });
  assert.equal(result.code, 0, result.stderr);
  const { failure, numSkips, places } = result.value;
  assert.ok(!failure, failure);
  assert.ok(numSkips < RUNS / 2, `${numSkips} programs were invalid`);
  assert.ok(places > RUNS * 5, `only ${places} places were rewritten`);
  assert.notEqual(result.spans.length, 0, result.stderr);
  const unexpected = warnings(result).filter((line) => !/is left as it is|more such|warnings/.test(line));
  assert.deepEqual(unexpected, []);
});
