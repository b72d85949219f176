import assert from 'node:assert/strict';
import fc from 'fast-check';
import { callsMissedIn } from './support.js';

/**
 * Templates for an expression that has the same value as the expression `$`. The optional second item is a
 * declaration that the template needs. `#` is replaced by a number, so that each use has its own names.
 */
const CARRIERS = [
  ['({ a: $ }).a'],
  ['[0, $][1]'],
  ['same#($)', 'function same#(x) { return x; }'],
  ['second#(0, $)', 'function second#() { return arguments[1]; }'],
  ['rest#(0, ...[0, $])', 'const rest# = (_, ...others) => others[1];'],
  ['pick#({ a: [$] })', 'const pick# = ({ a: [x], b = 0 }) => x;'],
  ['(({ x = $ }) => x)({})'],
  ['(({ a, ...others }) => others.b)({ a: 0, b: $ })'],
  ['({ ...{ k: $ } }).k'],
  ['Object.assign({}, { k: $ }).k'],
  ['new Box#($).value', 'class Box# { #v; constructor(v) { this.#v = v; } get value() { return this.#v; } }'],
  [
    'new Sub#($).get()',
    'class Top# { constructor(v) { this.v = v; } get() { return this.v; } } class Sub# extends Top# { get() { return super.get(); } }',
  ],
  ['Held#.set($).kept', 'class Held# { static kept; static set(v) { this.kept = v; return this; } }'],
  [
    'new Old#($).read()',
    'function Old#(v) { this.v = v; } Old#.prototype.read = function () { return this.v; };',
  ],
  ['(cell#.v = $, cell#.v)', 'const cell# = { set v(x) { this.x = x; }, get v() { return this.x; } };'],
  ['Object.create({ p: $ }).p'],
  ['[...steps#($)][0]', 'function* steps#(x) { yield* [x]; }'],
  [
    'first#(over#($))',
    'function first#(all) { for (const x of all) return x; } const over# = (v) => ({ [Symbol.iterator]: () => ({ next: () => ({ value: v }) }) });',
  ],
  [`tag#\`a\${$}\``, 'const tag# = (_, x) => x;'],
  ['({ [key#]: $ })[key#]', "const key# = 'k' + '#';"],
  ['({ [sym#]: $ })[sym#]', 'const sym# = Symbol();'],
  ["new Map([['k', $]]).get('k')"],
  ['[...new Set([$])][0]'],
  ['[$].map((x) => x).filter(() => true).pop()'],
  ['[$].reduce((_, x) => x, 0)'],
  ['Object.values({ v: $ })[0]'],
  ['Object.entries({ v: $ }).map(([, v]) => v)[0]'],
  ['caught#($)', 'function caught#(x) { try { throw x; } catch (e) { return e; } }'],
  ['close#($)()', 'const close# = (x) => () => x;'],
  ['self#.call({ s: $ })', 'function self#() { return this.s; }'],
  ['arg#.apply(null, [$])', 'function arg#(x) { return x; }'],
  ['part#.bind(null, $)()', 'function part#(x) { return x; }'],
  ['(null ?? (true ? $ : 0))'],
  ['(later# = $, later#)', 'let later#;'],
  ['({ a: { b: $ } })?.a?.b'],
];

/** Templates for a statement that calls the function `$`. */
const CALLS = [
  '$();',
  '$?.();',
  '$.call(null);',
  '$.apply(null, []);',
  '$.bind(null)();',
  '$`text`;',
  '[1].forEach($);',
  '({ m: $ }).m();',
  'await Promise.resolve().then($);',
  '(await Promise.resolve($))();',
  '(await (async (x) => x)($))();',
  'for await (const f of [$]) f();',
  'setTimeout($, 0);',
  "new (require('node:events'))().on('e', $).emit('e');",
];

const use = fc.record({
  carriers: fc.array(fc.constantFrom(...CARRIERS), { maxLength: 4 }),
  call: fc.constantFrom(...CALLS),
  isAgain: fc.boolean(),
});

/**
 * For each use, the program passes a function through the carriers and calls it. With `isAgain`, a second
 * function passes through the same declarations.
 */
function generateProgram(uses) {
  let count = 0;
  const lines = [];
  for (const [at, { carriers, call, isAgain }] of uses.entries()) {
    const numbered = carriers.map((parts) => {
      count++;
      return parts.map((text) => text.replace(/(?<![. ])#/g, count));
    });
    lines.push(...numbered.flatMap(([, declaration]) => declaration ?? []));
    for (const name of isAgain ? [`a${at}`, `b${at}`] : [`a${at}`]) {
      const value = numbered.reduce(
        (inner, [way]) => way.replace(/\$(?!\{)/, () => `(${inner})`),
        `target_${name}`,
      );
      lines.push(
        `function target_${name}() {}`,
        `async function call_${name}() { ${call.replace('$', () => `(${value})`)} }`,
        `call_${name}();`,
      );
    }
  }
  return lines.join('\n');
}

describe('the call graph of a generated program', () => {
  it('has every call that the program makes', async () => {
    const samples = fc.sample(fc.array(use, { minLength: 2, maxLength: 5 }), { seed: 15, numRuns: 60 });
    const templates = new Set(samples.flat().flatMap(({ carriers, call }) => [...carriers, call]));
    assert.equal(templates.size, CARRIERS.length + CALLS.length, 'a template is unused; raise numRuns');
    const programs = samples.map(generateProgram);
    const files = Object.fromEntries(programs.map((text, at) => [`p${at}.cjs`, text]));
    const { missed, made } = await callsMissedIn(files);
    const [, file] = /(p\d+\.cjs)/.exec(missed[0] ?? '') ?? [];
    assert.deepEqual(missed, [], `${missed.slice(0, 20).join('\n')}\n${files[file]}`);
    assert.ok(made > 800, String(made));
  });
});
