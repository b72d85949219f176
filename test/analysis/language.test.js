// Each program is run with every function traced. The graph must have every call that the program makes, and
// no call of a function named `never`.
import assert from 'node:assert/strict';
import { callsMissedIn, graphOf } from './support.js';

const PROGRAMS = {
  'classes, inheritance and super': `
    class A { constructor() { this.init(); } init() {} run() { this.step(); } step() {} static make() { return new this(); } never() {} }
    class B extends A { step() { super.step(); this.more(); } more() {} static make() { return super.make(); } }
    class C extends B { constructor() { super(); } more() {} }
    class D extends C {}
    function main() { new A().run(); B.make().run(); new D().run(); } main();`,
  'an override, which hides what it overrides': `
    class never { run() {} } class B extends never { run() {} }
    function neverP() {} neverP.prototype.go = function () {}; function Q() {} Q.prototype = Object.create(neverP.prototype); Q.prototype.go = function () {};
    function main() { new B().run(); new Q().go(); } main();`,
  'private and static members': `
    class A { #f = () => {}; static #g() {} #m() { this.#f(); } get #p() { return () => {}; } static { A.#g(); this.h = () => {}; } static k = () => this.h(); run() { this.#m(); this.#p(); A.k(); } }
    function main() { new A().run(); } main();`,
  accessors: `
    class A { get x() { return this._x; } set x(v) { this._x = v; } static get y() { return () => {}; } get never() {} }
    class B extends A { get x() { return super.x; } set x(v) { super.x = v; } }
    const o = { get a() { return () => {}; }, set a(f) { f(); } };
    const d = {}; Object.defineProperty(d, 'p', { get() { return () => {}; }, set(f) { f(); } });
    const e = Object.create({}, { q: { get() { return () => {}; } }, r: { value() {} } }); Object.defineProperties(e, { s: { get: () => 1 } });
    function main() { const b = new B(); b.x = () => {}; b.x(); A.y(); o.a(); o.a = () => {}; d.p(); d.p = () => {}; const { a } = o; a(); e.q(); e.r(); if (e.s) return; } main();
    function spread() { const copy = { ...o }; copy.a(); } spread();`,
  'thenables, rejections, and what is sent into a generator': `
    (() => { async function m() { const f = await { then(r) { r(() => {}); } }; f(); } m(); })();
    (() => { async function t() { throw () => {}; } function m() { t().catch((f) => f()); Promise.allSettled([t()]).then(([r]) => r.reason()); } m(); })();
    (() => { function* g() { try { yield 1; } catch (f) { f(); } } function m() { const i = g(); i.next(); i.throw(() => {}); const j = g(); j.return(() => {}).value(); } m(); })();
    (() => { function* a() { const f = yield; f(); } function* b() { yield* a(); } function m() { const i = b(); i.next(); i.next(() => {}); } m(); })();
    (() => { const it = { [Symbol.iterator]() { let d = false; return { next() { const r = { done: d, value: () => {} }; d = true; return r; }, return() { return {}; } }; } }; function a() { const [f] = it; f(); } function b() { ((f) => f())(...it); } function c() { new Set(it); } function d() { Promise.all(it); } a(); b(); c(); d(); })();`,
  'many plain objects through one variable': `
    (() => { function set(o, f) { o.f = f; o.n = 1; console.assert(o); for (const k of [1]) if (k) o.z = k; } const a = {}, b = {}, c = {}, d = {}, e = {}, f = {}; for (const x of [a, b, c, d, e, f]) x.g = () => {}; function m() { f.g(); } m(); })();
    (() => { function id(x) { return x; } const a = id({}), b = id({}), c = id({}), d = id({}); const o = {}; const e = id(o); e.run = () => {}; function m() { o.run(); } m(); })();
    (() => { function add(o) { o.run = () => {}; } const a = {}, b = {}, c = {}, d = {}, e = {}; add(a); add(b); add(c); add(d); add(e); function m() { e.run(); } m(); })();
    (() => { const f = () => {}; function use(o) { o.a?.(); } function use2(o) { o.run?.(); } function m() { use2({}); use2({}); use2({}); use2({ a: f }); use2({ run: f }); } m(); })();`,
  'descriptors and the built-in classes': `
    (() => { const o = {}; o.__defineGetter__('x', () => () => {}); o.__defineSetter__('y', (f) => f()); function m() { o.x(); o.y = () => {}; } m(); })();
    (() => { const s = { run() {}, get y() { return () => {}; } }; const c = Object.defineProperties({}, Object.getOwnPropertyDescriptors(s)); function m() { c.run(); c.y(); } m(); })();
    (() => { class L extends Array { run() { this[0](); } } class M extends Map { run() { this.get('a')(); } } class P extends Promise { run() {} } function m() { const l = new L(); l.push(() => {}); l.run(); l.forEach((f) => f()); const x = new M(); x.set('a', () => {}); x.run(); new P((r) => r()).run(); } m(); })();
    (() => { function m() { const a = new Array(() => {}); a[0](); Array.from({ length: 1, 0: () => {} })[0](); Array.from([1], function () { this.run(); }, { run() {} }); [].forEach.call({ 0: () => {}, length: 1 }, (f) => f()); } m(); })();
    (() => { class A { constructor() { return { run() {} }; } } class B extends A { constructor() { super(); this.run(); } } function m() { new B().run(); } m(); })();
    (() => { const t = new EventTarget(); t.addEventListener('x', () => {}); t.addEventListener('x', { handleEvent() {} }); function m() { t.dispatchEvent(new Event('x')); } m(); })();`,
  'what is added to a built-in prototype, and arguments.callee': `
    Object.prototype.run = function () {}; String.prototype.start = function () {};
    function again(n) { if (n) arguments.callee(0); }
    function main() { ({}).run(); 'a'.start(); (() => {}).valueOf()(); again(1); } main(); delete Object.prototype.run;`,
  "a stream's own methods": `
    class Upper extends require('node:stream').Transform { _transform(chunk, encoding, done) { done(); } never() {} }
    function main() { new Upper().write('a'); } main();`,
  prototypes: `
    const util = require('node:util');
    function A() { this.own = function () {}; } A.prototype.m = function () { this.own(); }; A.prototype.never = function () {};
    function B() { A.call(this); } util.inherits(B, A);
    function C() {} C.prototype = new B(); C.prototype.n = function () { B.prototype.m.call(this); };
    const base = { f() { this.g(); } }; const child = Object.create(base); child.g = () => {};
    const other = { __proto__: base, g() {}, f() { super.f(); } }; const late = { g() {} }; Object.setPrototypeOf(late, base);
    const mix = (Base) => class extends Base { mixed() { this.m(); } }; Object.assign(A.prototype, { extra() {} });
    function F() { return { made() {} }; }
    function main() { new C().n(); child.f(); other.f(); late.f(); new (mix(A))().mixed(); new A().extra(); new F().made(); Object.getPrototypeOf(child).f.call(child); new (new A().constructor)(); } main();`,
  'destructuring, defaults and rest': `
    const never = () => {};
    function f({ a, b: [c, , d = () => {}], ...rest }, [x, ...ys], z = () => {}) { a(); c(); d(); rest.e(); x(); ys[1](); z(); }
    function main() {
      f({ a() {}, b: [() => {}, never], e() {} }, [() => {}, never, () => {}]);
      let p, q; [p, q] = [() => {}, never]; p(); const o = {}; ({ k: o.m } = { k() {} }); o.m();
      for (const { g } of [{ g() {} }]) g(); const [first] = new Set([() => {}]); first();
    } main();`,
  'arguments, spread, call, apply and bind': `
    const never = () => {};
    function second() { arguments[1](); } function pass() { return second.apply(this, arguments); } function rest(...all) { second(...all); }
    function sliced() { Array.prototype.slice.call(arguments, 1)[0](); } function arrow() { (() => arguments[0]())(); }
    function m(f, g) { this.t(); f(); g(); }
    function main() { pass(never, () => {}); rest(never, () => {}); sliced(1, () => {}); arrow(() => {}); m.bind({ t() {} }, () => {})(() => {}); m.call({ t() {} }, ...[() => {}, () => {}]);
      Reflect.apply(m, { t() {} }, [() => {}, () => {}]); Reflect.construct(class { constructor(f) { f(); } }, [() => {}]); Function.prototype.call.call(() => {}); } main();`,
  'generators and iterators': `
    function* inner() { yield () => {}; return () => {}; } function* outer() { const r = yield* inner(); r(); const sent = yield () => {}; sent?.(); }
    const custom = { [Symbol.iterator]() { let n = 0; return { next: () => ({ done: n++ > 0, value: () => {} }), return() { return {}; } }; } };
    class Bag { *[Symbol.iterator]() { yield () => {}; } }
    function main() { for (const f of outer()) f(); const it = outer(); it.next().value(); it.next(); it.next(() => {}); for (const f of custom) { f(); break; } [...new Bag()][0](); Array.from(custom, (f) => f()); } main();`,
  'promises and await': `
    async function get() { return () => {}; } async function* stream() { yield () => {}; } const never = () => {};
    async function main() {
      (await get())(); await get().then((f) => { f(); return () => {}; }).then((g) => g()).finally(() => {});
      (await new Promise((resolve) => setTimeout(resolve, 1, () => {})))(); const [a] = await Promise.all([get(), never]); a();
      await Promise.reject(() => {}).catch((f) => f()); for await (const f of stream()) f(); (await Promise.race([get()]))();
      (await Promise.allSettled([get()]))[0].value(); (await require('node:util').promisify((done) => done(null, () => {}))())();
    } module.exports = main();`,
  'tagged templates and computed keys': `
    const tag = (parts, f) => { f(); return () => {}; }; const key = 'b'; const S = Symbol('s');
    const o = { a() {}, [key]() {}, ['on' + 'X']() {}, [S]() {}, never() {}, 0() {}, tag() {} }; const table = { x() {}, y() {} };
    class K { [key]() {} static [S]() {} doIt() {} }
    function main() { tag\`a\${() => {}}\`(); o.tag\`\`; o['a'](); o[key](); o[\`on\${'X'}\`](); o[S](); o[0](); new K().b(); K[S](); for (const k in table) table[k](); new K()['do' + String(process.argv.length > 0 ? 'It' : 1)](); } main();`,
  'arrays, maps and sets': `
    const never = () => {};
    function main() {
      const list = []; list.push(() => {}); list.forEach((f) => f()); list.map((f) => () => f()).filter(Boolean).concat([() => {}]).slice(0).reverse().find((f) => f)();
      [[() => {}]].flat().pop()(); [1].flatMap(() => [() => {}])[0](); [() => () => {}].reduce((_, f) => f(), 0)(); [2, 1].sort((a, b) => a - b);
      const shifted = [1, () => {}]; shifted.shift(); shifted[0](); for (let i = 0; i < list.length; i++) list[i](); for (const [, f] of list.entries()) f();
      const map = new Map([['a', () => {}], ['b', never]]); map.set('c', () => {}); map.get('a')(); map.get('c')();
      const byObject = new Map().set(list, () => {}); byObject.get(list)(); byObject.forEach((f) => f()); for (const [, f] of byObject) f(); new Set().add(() => {}).values().next().value();
      Object.values({ v() {} })[0](); for (const [, f] of Object.entries({ e() {} })) f(); Object.fromEntries([['z', () => {}]]).z(); 'a'.replace(/a/, () => 'b');
    } main();`,
  'throw, catch and finally': `
    function thrower() { throw () => {}; } class Failure extends Error { report() {} }
    function fails() { throw new Failure(); } function last() { try { return 1; } finally { return () => {}; } }
    function main() { try { thrower(); } catch (f) { f(); } try { fails(); } catch (e) { e.report(); } try { throw { g() {} }; } catch ({ g }) { g(); } last()(); } main();`,
  'operators and scopes': `
    const never = () => {}; var hoisted; let maybe;
    function main() {
      (maybe ?? (() => {}))(); maybe ||= () => {}; maybe?.(); (0, () => {})(); (never && (() => {}))(); (process.argv ? () => {} : null)();
      { const never = () => {}; function inBlock() {} void never; } inBlock(); (function self(n) { if (n) self(0); })(1); later(); function later() {}
      implicit = () => {}; globalThis.implicit(); switch (1) { case 1: { let f = () => {}; f(); } } new (function () { this.m = () => {}; })().m();
    } main();`,
  'emitters and timers': `
    const { EventEmitter } = require('node:events'); const Old = require('events');
    class Shop extends EventEmitter { sell() { this.emit('sold', () => {}); } } function Legacy() { Old.call(this); } require('util').inherits(Legacy, Old);
    const shop = new Shop().on('sold', (f) => f()).on('closed', function never() {}); const other = new Old(); other.once('sold', function never() {});
    const legacy = new Legacy(); legacy.on('x', () => {});
    function main() { shop.sell(); legacy.emit('x'); setTimeout((f) => f(), 1, () => {}); setImmediate(() => {}); process.nextTick((f) => f(), () => {}); queueMicrotask(() => {}); } main();`,
  'wrappers, which stay apart': `
    const wrap = (f) => (...args) => f(...args); const same = (f) => f; const curry = (a) => (b) => () => { a(); b(); };
    const one = wrap(() => {}); wrap(function never() {}); const kept = same(() => {}); same(function never() {});
    function extend(to, from) { for (const k in from) to[k] = from[k]; return to; } const target = extend({}, { p() {}, never() {} });
    const bound = {}; const methods = { q() {}, never() {} }; Object.keys(methods).forEach((name) => { bound[name] = wrap(methods[name]); });
    function main() { one(); kept(); curry(() => {})(() => {})(); target.p(); bound.q(); } main();`,
  'conversions and proxies': `
    const proxy = new Proxy({ m() {} }, {}); const trapped = new Proxy(() => {}, { apply: (f) => f() });
    function main() { JSON.stringify({ toJSON() {} }); proxy.m(); trapped(); Reflect.get({ r() {} }, 'r')(); } main();`,
};

describe('the call graph', () => {
  const files = Object.fromEntries(Object.values(PROGRAMS).map((text, at) => [`case${at}.cjs`, text]));
  let outcome;
  before(async () => {
    outcome = await callsMissedIn(files);
  });

  for (const [at, name] of Object.keys(PROGRAMS).entries()) {
    it(`follows ${name}`, () => {
      const file = `case${at}.cjs`;
      assert.deepEqual(
        outcome.missed.filter((pair) => pair.includes(`${file}:`)),
        [],
      );
      const own = outcome.graph.edges.filter(([, to]) => to.file.path === file);
      assert.ok(own.length >= 2);
      assert.deepEqual(
        own.filter(([, to]) => /never/.test(to.name)).map((pair) => pair.map((each) => each.name)),
        [],
      );
    });
  }

  it('has a method of a base class reach the override of the class that it was called on, and no other', () => {
    const { under } = graphOf({
      'app.js': `const app = require('express')();
        class Base { list() { return this.load(); } } class Users extends Base { load() {} } class Posts extends Base { load() {} }
        app.get('/users', () => new Users().list()); app.get('/posts', () => new Posts().list());`,
    });
    assert.deepEqual(under('GET /users'), ['Base.list', 'Users.load', 'app.get /users']);
  });

  it('reads JSX, whose elements call their components', () => {
    const { calls } = graphOf({
      'page.tsx': `const ui = { Row: ({ render }: any) => render() }; class Old extends Component { render() { this.props.onShow(); } }
        function cell() {} function shown() {} export const Page = () => <div><ui.Row render={cell} /><Old onShow={shown} /></div>;`,
    });
    assert.deepEqual(calls, ['Old.render > shown', 'Page > Old.render', 'Page > ui.Row', 'ui.Row > cell']);
  });

  it("runs the app's own decorators, of either kind", () => {
    const { calls } = graphOf({
      'app.ts': `
        function legacy(_t: any, _k: string, d: any) { const inner = d.value; d.value = function timed(...a: any[]) { return inner.apply(this, a); }; }
        function standard(inner: any, _c: any) { return function logged(this: any) { return inner.call(this); }; }
        class A { @legacy one() {} @standard two() {} } function first() { new A().one(); } function second() { new A().two(); }`,
    });
    for (const call of ['first > d.value', 'd.value > A.one', 'second > logged', 'logged > A.two'])
      assert.ok(calls.includes(call), `${call} in ${calls}`);
  });

  it('takes a type for the class where no value arrives', () => {
    const { calls, sinks } = graphOf({
      'app.ts': `import type { Pool } from 'pg';
        interface Store { save(): void } interface Deps { store: Store; mailer?: Mailer | null; jobs: Job[] }
        class Sql implements Store { constructor(private pool: Pool) {} save() { this.pool.query('x'); } } class Mailer { send() {} }
        abstract class Job { abstract run(): void } class Nightly extends Job { run() {} } class Other { save() {} send() {} run() {} }
        enum Kind { A = 'a' } namespace Tools { export const table = { a() {}, b() {} }; }
        export function use({ store, mailer, jobs }: Deps) { store.save(); mailer!.send(); jobs[0].run(); Tools.table[Kind.A](); }`,
    });
    assert.deepEqual(calls, ['use > Mailer.send', 'use > Nightly.run', 'use > Sql.save', 'use > table.a']);
    assert.deepEqual(sinks, ['Sql.save > pg']);
  });
});
