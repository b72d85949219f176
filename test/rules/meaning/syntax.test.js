// Corners of the language that the generated programs do not reach.
import assert from 'node:assert/strict';
import { warnings } from '../../support/run.js';
import { EVERY_FUNCTION, rules, sameInEachCase } from './support.js';

const LINE = "Number(/:(\\d+):\\d+\\)?$/.exec(new Error().stack.split('\\n')[1])[1])";
const giving = (source, value, expected) => [`${source}\nmodule.exports = () => ${value};`, expected];
const EVERY_KIND = `
  function plain(a) { return a; }
  async function later(a) { return a; }
  function* steps(a) { yield a; }
  async function* laterSteps(a) { yield a; }
  const all = async () => [plain(1), await later(2), ...steps(3), (await laterSteps(4).next()).value, basename('/5')];`;
const shadowing = (names) =>
  giving(`const { basename } = require('node:path'); let ${names}; ${EVERY_KIND}`, 'all()', [
    1,
    2,
    3,
    4,
    '5',
  ]);

describe('a rewritten file keeps its meaning with', () => {
  const traced = sameInEachCase(
    {
      'a shebang': giving('#!/usr/bin/env node', LINE, 2),
      'a tagged template that gives new its class': [
        "const { tag } = require('../tag.cjs'); module.exports = () => [new tag`a`().made, new tag`b`.Same().made];",
        ['a', 'b'],
      ],
      'a shebang in a module': [`#!/usr/bin/env node\nexport default (() => ${LINE})();`, 2, 'mjs'],
      'a byte order mark': giving(
        "\ufeff'use strict';function f() { return this; }",
        'f() === undefined',
        true,
      ),
      'a byte order mark in a module': [`\ufeffexport default (() => ${LINE})();`, 1, 'mjs'],
      'every kind of line end': giving('function f(a,\r\nb) {\r}\u2028const g = () =>\u20291', LINE, 6),
      'a line separator in a name': giving("const o = { 'a\\u2028b'() {} }; o['a\\u2028b']();", LINE, 2),
      'a comment and no line end at the end': ['module.exports = () => 1 // the end', 1],
      'HTML comments': giving('function f() { <!-- }\n--> }\nreturn 1 }', 'f()', 1),
      'a return at the top level': ['module.exports = f; return; function f() { return 1; }', 1],
      'shadowed globals': shadowing('Promise, Symbol, globalThis, undefined, Reflect, Object, Array, Proxy'),
      'every way to our global shadowed': shadowing('__probewright, globalThis, global'),
      'our own names in use': shadowing('$otel, $otel_, $otelsites, $otel_run, $otel0, $otel___'),
      'require and module shadowed': giving(
        'function f(require, module) { return () => require; }',
        'f(1)()',
        1,
      ),
      'odd names': giving(
        `const o = { *__proto__() { yield super.none; }, 'a"\\\\b': () => 1, constructor() { return 2; } };
        const p = { __proto__() { return 3; } }, q = await => await, r = (yield, let) => let;`,
        "[[...o.__proto__()].length, o['a\"\\\\b'](), o.constructor(), p.__proto__(), q(4), r(0, 5)]",
        [1, 1, 2, 3, 4, 5],
      ),
      'arguments that follows its parameters': giving(
        'function f(a) { a = 2; return arguments[0]; } function* g(a) { arguments[0] = 3; yield a; }',
        '[f(1), ...g(1)]',
        [2, 3],
      ),
      'arguments assigned to, and its callee': giving(
        'function* g() { yield arguments.callee === g; arguments = 5; yield arguments; }',
        '[...g()]',
        [true, 5],
      ),
      'a class within a generator that has no super': giving(
        'function* g() { yield class { static a = super.name; static { super.name; } }.a; }',
        '[...g()]',
        [''],
      ),
      'a private field named arguments': giving(
        'class A { #arguments = 1; *g() { yield this.#arguments; } }',
        '[...new A().g()]',
        [1],
      ),
      'a private method of something imported': giving(
        "const path = require('node:path'); class A { #m() {} static f() { try { path.#m(); } catch (e) { return e.message; } } }",
        'A.f()',
        'Receiver must be an instance of class A',
      ),
      eval: giving(
        `function* g(a) { yield eval('arguments[0]'); }
        function f(a) { eval('var a'); return a; }
        function h(a) { 'use strict'; return eval('[a, arguments.length, typeof new.target]'); }`,
        '[...g(1), f(2), h(3)]',
        [1, 2, [3, 1, 'undefined']],
      ),
      'a with statement that claims every name': giving(
        'var f; with (new Proxy({}, { has: (_, key) => key !== "f" })) f = () => 1;',
        'f()',
        1,
      ),
      'asm.js': giving(
        "function M() { 'use asm'; function f(a) { a = a | 0; return (a + 1) | 0; } return { f: f }; }",
        'M().f(1)',
        2,
      ),
      'a block function named like a parameter': giving(
        'function f(a, g = () => a) { { function a() {} } a = 3; return g(); }',
        'f(1)',
        3,
      ),
      'a variable named arguments': giving('function f() { var arguments; return arguments[0]; }', 'f(1)', 1),
      'constructors that return': giving(
        `class A { constructor() { return [1]; } } class B extends A { constructor() { return [2]; } }
        class C extends A { constructor() {} }
        const failure = () => { try { new C(); } catch (error) { return error.name; } };`,
        '[new A(), new B(), failure()]',
        [[1], [2], 'ReferenceError'],
      ),
      'an optional chain that is cut short': giving(
        "const path = require('node:path');",
        'path.no?.a.b() ?? 1',
        1,
      ),
      'functions nested 250 deep': giving(`const f = ${'a => '.repeat(250)}1;`, 'typeof f(1)(2)', 'function'),
      'a replaced Math.random, which the SDK calls too': [
        `const { random } = Math;
        const seeded = () => 0.5, work = () => Math.random();
        module.exports = () => { Math.random = seeded; try { return work(); } finally { Math.random = random; } };`,
        0.5,
      ],
      'an error whose getter calls what threw it': giving(
        'let reads = 0; class E { get message() { try { f(); } catch {} return ++reads; } } function f() { throw new E(); }',
        '{ try { f(); } catch (error) { return error instanceof E && reads < 10; } }',
        true,
      ),
    },
    {
      ...rules({
        all: {
          file: 'src/*',
          'one-of': [EVERY_FUNCTION, { 'function-call': ['node:path#*', './tag.cjs#tag'] }],
        },
      }),
      'tag.cjs': 'exports.tag = ([text]) => class Made { static Same = Made; made = text; };',
    },
  );

  it('a warning for each function that is left alone, and no other output', () => {
    const reasons = warnings(traced()).map((line) => /because (.*)/.exec(line)?.[1]);
    assert.equal(traced().stderr.split('\n').length - 1, reasons.length, traced().stderr);
    assert.deepEqual([...new Set(reasons.filter(Boolean))].sort(), [
      'a function in a block has the name of its parameter a',
      'it calls eval',
      'it calls eval outside strict mode',
      'it declares a variable named arguments',
      'it is asm.js',
      'it is called further down an optional chain',
      'it is nested in 64 functions or more',
      'it is within a with statement',
    ]);
  });

  it('no span for what the SDK calls', () => {
    const { spans } = traced('a replaced Math.random, which the SDK calls too');
    assert.equal(spans.filter(({ name }) => name === 'seeded').length, 1);
  });
});
