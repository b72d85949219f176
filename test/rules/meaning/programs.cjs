// Generates a JavaScript program from a list of numbers, which the property-testing library fast-check
// supplies. Each number decides one choice, and 0 picks the simplest option. When fast-check shrinks the list
// of a failing test, the program therefore shrinks too. The programs call `log`, `use` and `later` from
// observer.cjs. In the functions below, `scope` holds the nesting depth and flags for the syntax that is
// valid at that point, such as `isAsync` for `await`.
const GAPS = [' ', ' ', ' ', '\t', '/*}*/', '\u00a0', '\ufeff'];
const BREAKS = ['\n', '\r\n', '\r', '\u2028', ' // }\n', '/*\n*/'];
const PARAMETERS = [
  '',
  'a',
  'a, b',
  'a, b, c,',
  'a, b = log(a)',
  '{ length: a }, [b] = [7]',
  '...a',
  'a, ...[b, c]',
  'a, c = () => a',
  '{ x: a = 1, ...b } = {}, c',
];
const CALLEES = [
  'echo',
  '(echo)',
  'lib.echo',
  "lib['echo']",
  '(lib.echo)',
  '(0, lib.echo)',
  'lib?.echo',
  'lib.echo?.',
  'lib.missing?.',
  '(lib?.echo)',
  '(lib).inner.echo',
  'lib.inner?.echo',
  'lib.missing?.echo',
  'lib.echo.call',
  'lib.counted',
  'lib.fail',
  "require('../lib.cjs').echo",
];
const CLASSES = [
  'Thing',
  '(Thing)',
  'lib.Thing',
  '(0, lib.Thing)',
  "(require('../lib.cjs').Thing)",
  '(lib).Thing',
];

module.exports = function programFrom(choices) {
  let position = 0;
  const pick = (options) => options[(choices[position++] ?? 0) % options.length];
  const oneOf = (...makers) => pick(makers.filter(Boolean))();
  const gap = () => pick(GAPS);
  const variable = () => pick(['a', 'b', 'c']);
  const deeper = (scope, changes) => ({ ...scope, depth: scope.depth + 1, ...changes });

  function atom(scope) {
    return oneOf(
      () => String(position),
      variable,
      () => 'this',
      scope.hasArguments &&
        (() => pick(['arguments[0]', 'arguments.length', '({ arguments })', '[...arguments]'])),
      scope.hasArguments && (() => 'new.target'),
      scope.hasSuper &&
        (() => pick(['super.inherited(a)', 'super.seen', '(super.seen = b)', "super['inherited']?.()"])),
      scope.hasPrivate && (() => pick(['this.#own', '(#own in Object(this))', '(this.#own = a)'])),
    );
  }

  function expression(outer) {
    if (outer.depth > 7) return atom(outer);
    const scope = deeper(outer);
    return oneOf(
      () => atom(scope),
      () => `log(${expression(scope)})`,
      () => `[${expression(scope)},${gap()}${expression(scope)}]`,
      () => `(${variable()} = ${expression(scope)})`,
      () => `${atom(scope)} ? ${expression(scope)} : ${expression(scope)}`,
      () => `${pick(CALLEES)}${pick(['', gap()])}(${pick(['', '...[1, 2], '])}${expression(scope)})`,
      () => `echo(${functionValue(scope)})`,
      () => `${pick(['echo', 'lib.echo'])}\`x\${${expression(scope)}}\``,
      () =>
        `new ${pick(CLASSES)}${oneOf(
          () => '',
          () => `(${expression(scope)})`,
        )}`,
      () => `use(${functionValue(scope)})`,
      () => `use(${variable()} = ${functionValue(scope)})`,
      () => `use({ __proto__: lib.base, ${member(scope)}, field: ${functionValue(scope)} })`,
      () => `use(${classValue(scope)})`,
      scope.isGenerator && (() => `(yield ${expression(scope)})`),
      scope.isGenerator && (() => `(yield* lib.steps())`),
      scope.isAsync && (() => `(await later(${expression(scope)}))`),
    );
  }

  /** Returns the parameter list and body of a function that is not an arrow function. */
  function callable(outer, changes, parameters = pick(PARAMETERS), first = '') {
    const isSimple = /^[\w, ]*$/.test(parameters);
    const directive = isSimple ? pick(['', '', "'use strict';", '"use strict"\n', "'other';"]) : '';
    const scope = deeper(outer, { hasArguments: true, isAsync: false, isGenerator: false, ...changes });
    return `(${parameters})${gap()}{${directive}${first}${statements({ ...scope, canReturn: true })}}`;
  }

  function kind() {
    const [isAsync, isGenerator] = [pick([false, false, true]), pick([false, false, true])];
    return { isAsync, isGenerator, async: isAsync ? 'async ' : '', star: isGenerator ? '*' : '' };
  }

  function plainFunction(scope, name) {
    const { async, star, ...changes } = kind();
    return `${async}function${star} ${name}${callable(scope, { ...changes, hasSuper: false })}`;
  }

  function arrow(outer) {
    const isAsync = pick([false, false, true]);
    const scope = deeper(outer, { isAsync, isGenerator: false, canReturn: true });
    const head = oneOf(variable, () => `(${pick(PARAMETERS)})`);
    const body = oneOf(
      () => expression(scope),
      () => `{${statements(scope)}}`,
      () => `({ a })`,
      () => arrow(scope),
    );
    return `${isAsync ? 'async ' : ''}${head}${pick(['', gap()])}=>${pick(['', gap(), pick(BREAKS)])}${body}`;
  }

  const functionValue = (scope) =>
    oneOf(
      () => arrow(scope),
      () => plainFunction(scope, pick(['', 'named', 'a'])),
    );

  function member(
    scope,
    key = pick(['method', "'two words'", '42', "[log('key')]", '[Symbol.match]', 'async']),
  ) {
    const { async, star, ...changes } = kind();
    return oneOf(
      () => `${async}${star}${key}${callable(scope, { ...changes, hasSuper: true })}`,
      () => `${async}${star}${key}${callable(scope, { ...changes, hasSuper: true })}`,
      () => `get ${key}${callable(scope, { hasSuper: true }, '')}`,
      () => `set ${key}${callable(scope, { hasSuper: true }, pick(['a', 'a = 3', '{ a }']))}`,
    );
  }

  function classValue(outer) {
    const scope = deeper(outer, { hasPrivate: true });
    const field = { ...scope, hasArguments: false, hasSuper: true, isAsync: false, isGenerator: false };
    const isDerived = pick([false, true]);
    const first = isDerived ? pick(['super(a);', 'log(1), super()\n;', '(() => super(b))();', '']) : '';
    const members = [
      '#own = 1;',
      oneOf(
        () => '',
        () => `constructor${callable(scope, { hasSuper: true }, undefined, first)}`,
      ),
      `${pick(['', 'static '])}${member(scope)}`,
      oneOf(
        () => '',
        () => `${pick(['', 'static '])}field = ${functionValue(field)}${pick([';', '\n'])}`,
        () => `${member(scope, '#hidden')} reveal() { return use(this.#hidden) }`,
        () => `static { ${statements({ ...field, canReturn: false })} }`,
      ),
    ];
    return `class ${pick(['', 'Named'])} ${isDerived ? 'extends lib.Base' : ''} {${members.join(gap())}}`;
  }

  function statement(outer) {
    const scope = deeper(outer);
    const end = () =>
      oneOf(
        () => ';',
        () => pick(BREAKS),
      );
    if (scope.depth > 7) return `log(${atom(scope)})${end()}`;
    const label = `label${position}`;
    return oneOf(
      () => `log(${expression(scope)})${end()}`,
      () => `log(use(${functionValue(scope)}), a, b)${end()}`,
      () =>
        `var ${variable()}${oneOf(
          () => '',
          () => ` = ${expression(scope)}`,
        )}${end()}`,
      () => `log(${variable()} = ${expression(scope)})${end()}`,
      () => `use(hoisted${scope.depth}); ${plainFunction(scope, `hoisted${scope.depth}`)}`,
      () => `{ ${plainFunction(scope, variable())} } log(a, b, c);`,
      () => `{ let ${variable()} = 5; log(${expression(scope)}) }`,
      () => `try {${statements(scope)}} catch (error) { log(error) }`,
      () => `try {${statements(scope)}} finally {${statements(scope)}}`,
      () =>
        `${label}: for (const turn of [1, 2]) { ${statement(scope)}; ${pick(['break', 'continue'])} ${label} }`,
      // These statements depend on automatic semicolon insertion after the previous line.
      () =>
        `log(0)\n${oneOf(
          () => 'a => a',
          () => 'echo(a)',
          () => 'lib.echo(b)',
          () => 'new Thing',
        )};`,
      () => `log(() => a)\n++lib.count;`,
      scope.hasArguments && (() => `arguments[0] = ${position}; log(a);`),
      scope.canReturn && (() => `return ${expression(scope)}${end()}`),
      scope.canReturn && (() => `return(lib).inner.echo(${variable()});`),
      scope.canReturn && (() => `if (${variable()}) throw new RangeError('${label}');`),
      scope.isGenerator && (() => `log(yield ${atom(scope)})${end()}`),
      scope.isAsync && (() => `for await (const step of lib.steps()) log(step);`),
    );
  }

  function statements(scope) {
    return Array.from({ length: pick([0, 1, 2, 2, 3]) }, () => statement(scope)).join('');
  }

  const top = { depth: 0 };
  const head = `${pick(['', "'use strict';"])}const lib = require('../lib.cjs'), { echo, Thing } = lib;`;
  const parts = [functionValue(top), classValue(top), `{ __proto__: lib.base, ${member(top)} }`];
  return `${head}
const { log, use, later } = require('../observer.cjs'); var a = 'a', b = 'b', c = 'c';
${parts.map((part) => `use(${part});`).join('\n')}${pick(['', '\n', '// end'])}`;
};
