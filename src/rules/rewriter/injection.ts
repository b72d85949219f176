// Generates the tracing code that is inserted around a function's body, or around the callee of a call. Each
// traced function or call is called a "site", and has a `Site` object at run time. For example,
//
//   function f(a) { return a; }
//
// becomes, where `$otel(0)` returns the file's first `Site` (see `../runtime/site.ts`),
//
//   function f(a) {;return $otel(0).call({"f":()=>{ return a; }}["f"],[])}
//
// The original body has become the "inner function", which the runtime calls. No source text is removed and
// no line break is inserted, so line numbers stay the same. `test/rules/golden/` has more examples.
//
// In this module, a `site` parameter is the expression that returns the site, such as `$otel(0)`. `readsCall`
// means that the runtime needs the call's `this` and arguments.
import type { ArrowFunctionExpression, BlockStatement, Node, Program } from '@babel/types';
import { ANONYMOUS } from '../facts.js';
import { type AheadOfTimeOptions, REWRITTEN_MARKER, RUNTIME_GLOBAL, type SiteTable } from '../protocol.js';
import type { CallPoint, FunctionPoint } from './points.js';
import type { Scope } from './scopes.js';
import { getCallee, type Selected } from './selection.js';
import { getEnd, getStart, keyName, withoutTypes } from './syntax.js';

/** Text to insert before and after a range of the source. */
export interface Insertion {
  readonly start: number;
  readonly end: number;
  readonly before: string;
  readonly after: string;
  /**
   * Set if the range is the `name` in `name(…)`. V8's stack traces locate that call at the name, but locate
   * the rewritten `$otel(0).calls(name)(…)` at the last opening parenthesis. To keep the original location,
   * the source map must map that parenthesis to the name.
   */
  readonly isCalledName?: boolean;
}

/** Serialises a value as JSON, and escapes U+2028 and U+2029, which V8 counts as line breaks. */
const toLiteral = (value: unknown): string =>
  JSON.stringify(value).replace(/[\u2028\u2029]/g, (char) => `\\u${char.charCodeAt(0).toString(16)}`);

/**
 * Returns the prefix for generated identifiers: `$otel`, plus as many underscores as it takes not to occur in
 * the source.
 */
export function chooseUniquePrefix(source: string): string {
  let longest = -1;
  for (const [name] of source.matchAll(/\$otel_*/g)) {
    longest = Math.max(longest, name.length - '$otel'.length);
  }
  return `$otel${'_'.repeat(longest + 1)}`;
}

/**
 * Returns the reason why rewriting would change a function's behaviour, or undefined if rewriting is safe.
 */
export function findObstacle({
  node,
  redeclared,
  argumentsUses,
  isStrict,
  obstacle,
}: FunctionPoint): string | undefined {
  if (obstacle || node.type === 'ArrowFunctionExpression') return obstacle;
  if (redeclared.includes('arguments')) return 'it declares a variable named arguments';
  if (
    node.generator &&
    node.params.some((param) => param.type === 'Identifier' && param.name === 'arguments')
  ) {
    return 'it has a parameter named arguments';
  }
  // Outside strict mode, if all parameters are plain names, assigning to a parameter also changes
  // `arguments`. Rewriting would break that link in `function f(a) { var a; }`: when the body redeclares a
  // parameter, the inner function gets its own copy of that parameter.
  const hasMappedArguments =
    !isStrict && argumentsUses.length > 0 && node.params.every(({ type }) => type === 'Identifier');
  if (hasMappedArguments && redeclared.length > 0) {
    return `it uses arguments, and declares its parameter ${redeclared[0]} again`;
  }
  return undefined;
}

/** Turns a function's body into an inner function, which the runtime calls in the span's context. */
export function wrapFunction(
  { point, readsCall }: Selected<FunctionPoint>,
  site: string,
  prefix: string,
): Insertion[] {
  const { node, redeclared } = point;
  if (node.type === 'ArrowFunctionExpression') return [wrapArrow(node, point, site, prefix, readsCall)];
  const body = node.body as BlockStatement;
  // The parameters and `'use strict'` stay in the outer function, so its `length` and strictness are
  // unchanged.
  const start = body.directives.length > 0 ? getEnd(body.directives.at(-1) as Node) : getStart(body) + 1;
  const end = getEnd(body) - 1;
  if (node.generator) return wrapGenerator(point, { start, end }, site, prefix, readsCall);

  const [open, close] = generateNameWrapper(point, prefix);
  const args = point.lacksArguments ? `[${node.params.map(generateParameterValue)}]` : 'arguments';
  // In a derived constructor, `this` does not exist until `super()` has been called, so pass a getter for it.
  const receiver = point.isDerivedConstructor ? `void 0,${args},()=>this` : `this,${args}`;
  const { before, after } = generateInvocation(
    node.async,
    site,
    prefix,
    `[${redeclared}]`,
    readsCall ? receiver : '',
  );
  const inner = `${node.async ? 'async' : ''}(${redeclared})=>{`;
  return [{ start, end, before: `;${before}${open}${inner}`, after: `}${close}${after}` }];
}

/** Returns an expression for a parameter's value, for use where `arguments` is not available. */
function generateParameterValue(parameter: Node): string {
  if (parameter.type === 'TSParameterProperty') return generateParameterValue(parameter.parameter);
  if (parameter.type === 'AssignmentPattern') return generateParameterValue(parameter.left);
  if (parameter.type === 'RestElement' && parameter.argument.type === 'Identifier') {
    return `...${parameter.argument.name}`;
  }
  return parameter.type === 'Identifier' ? parameter.name : 'void 0';
}

/**
 * Wraps an arrow function for tracing. An arrow has no `arguments` object, so the whole arrow becomes the
 * inner function of a new arrow, which has the same `length` and forwards its arguments.
 */
function wrapArrow(
  node: ArrowFunctionExpression,
  point: FunctionPoint,
  site: string,
  prefix: string,
  readsCall: boolean,
): Insertion {
  const firstOptional = node.params.findIndex(
    ({ type }) => type === 'AssignmentPattern' || type === 'RestElement',
  );
  const required = firstOptional === -1 ? node.params : node.params.slice(0, firstOptional);
  const parameters = required.map((param, index) =>
    param.type === 'Identifier' ? param.name : `${prefix}${index}`,
  );
  if (!point.mustStartWithName && (readsCall || firstOptional !== -1)) parameters.push(`...${prefix}rest`);
  const head = point.mustStartWithName ? parameters : `${node.async ? ' async' : ''}(${parameters})`;

  const [open, close] = generateNameWrapper(point, prefix);
  const { before, after } = generateInvocation(
    node.async,
    site,
    prefix,
    `[${parameters}]`,
    readsCall ? `void 0,[${parameters}]` : '',
  );
  return {
    start: getStart(node),
    end: getEnd(node),
    before: `${head}=>{${before}${open}`,
    after: `${close}${after}}`,
  };
}

/**
 * Returns the text to put before and after the inner function to form `{"name": inner}["name"]`. JavaScript
 * then names the inner function after the key, so stack traces show the original name.
 */
function generateNameWrapper(
  { name, mayPrecedeHelpers }: FunctionPoint,
  prefix: string,
): [open: string, close: string] {
  if (name === ANONYMOUS || name === '__proto__') return ['', ''];
  // If the tsx loader compiles the rewritten file, it wraps a function that has a literal key in a call of
  // its `__name` helper. In an import cycle, a function may run before that helper is initialised, which
  // `mayPrecedeHelpers` indicates. Such a function gets a computed key, `[$otel&&"name"]`, which tsx leaves
  // alone. Other functions keep the literal key, which is faster.
  return [
    mayPrecedeHelpers ? `{[${prefix}&&${toLiteral(name)}]:` : `{${toLiteral(name)}:`,
    `}[${toLiteral(name)}]`,
  ];
}

/**
 * Generates the code that passes the inner function to the runtime. `bodyArgs` is the code for the inner
 * function's arguments. `receiverAndArgs` is the code for the original `this` and arguments, or `''` if the
 * runtime does not need them.
 */
function generateInvocation(
  isAsync: boolean | undefined,
  site: string,
  prefix: string,
  bodyArgs: string,
  receiverAndArgs: string,
): Pick<Insertion, 'before' | 'after'> {
  if (!isAsync) {
    const extraArgs = receiverAndArgs === '' ? '' : `,${receiverAndArgs}`;
    return { before: `return ${site}.call(`, after: `,${bodyArgs}${extraArgs})` };
  }
  // The traced function itself awaits the result. If the runtime awaited it, async stack traces would be
  // incomplete.
  const [run, error] = [`${prefix}run`, `${prefix}error`];
  return {
    before: `const ${run}=${site}.begin(${receiverAndArgs});try{return ${run}.returned(await ${run}.run(`,
    after: `,${bodyArgs}))}catch(${error}){throw ${run}.threw(${error})}`,
  };
}

/**
 * An arrow function cannot be a generator, so a generator's inner function is a method of an object literal.
 * Unlike an arrow, a method does not inherit `this`, `super` or `arguments`. So the generated code:
 * - passes `this` to the runtime;
 * - gives the literal a prototype (`home`) that forwards to the original `super`;
 * - saves `arguments` in a variable, and renames each use of `arguments` to that variable.
 */
function wrapGenerator(
  { node, name, redeclared, argumentsUses, usesSuper }: FunctionPoint,
  range: { start: number; end: number },
  site: string,
  prefix: string,
  readsCall: boolean,
): Insertion[] {
  const saved = argumentsUses.length > 0 ? `let ${prefix}arguments=arguments;` : '';
  const home = usesSuper ? `__proto__:${site}.home(key=>super[key],(key,value)=>{super[key]=value}),` : '';
  const method = `${node.async ? 'async' : ''}*${toLiteral(name)}(${redeclared}){`;
  const before = `;${saved}return yield*${site}.${node.async ? 'generateAsync' : 'generate'}({${home}${method}`;
  const after = `}}[${toLiteral(name)}],[${redeclared}],this${readsCall ? ',arguments' : ''})`;
  const renames = argumentsUses.map(({ offset, isShorthand }) => ({
    start: offset,
    end: offset + 'arguments'.length,
    before: isShorthand ? `arguments:${prefix}` : prefix,
    after: '',
  }));
  return [{ ...range, before, after }, ...renames];
}

/**
 * Traces a call by wrapping its callee: `f(a)` becomes `$otel(0).calls(f)(a)`. The arguments stay in place,
 * so they are still evaluated in the same scope and order.
 */
export function wrapCall(point: CallPoint, site: string): Insertion[] {
  const brackets = { start: getStart(point.node), end: getEnd(point.node), before: '(', after: ')' };
  return [...(point.needsBrackets ? [brackets] : []), ...wrapCallee(point, site)];
}

function wrapCallee(point: CallPoint, site: string): Insertion[] {
  const callee = getCallee(point);
  const isCalledName = point.node.type === 'CallExpression' && callee.type === 'Identifier';
  const around = (node: Node, before: string, after: string) => [
    { start: getStart(node), end: getEnd(node), before, after, isCalledName },
  ];
  if (point.node.type === 'NewExpression') return around(callee, `(${site}.constructs(`, '))');
  const member = withoutTypes(callee);
  const direct = point.node.type === 'TaggedTemplateExpression' ? point.node.tag : point.node.callee;
  // Both insertions below start with a space. Without it, `$otel` would merge with a preceding keyword in
  // minified code such as `return(a).b.c()`.
  if (
    callee !== direct ||
    (member.type !== 'MemberExpression' && member.type !== 'OptionalMemberExpression')
  ) {
    return around(callee, ` ${site}.calls(`, ')');
  }
  return around(
    member.object,
    ` ${site}.callsOn(`,
    `,${toLiteral(keyName(member.property, member.computed))})`,
  );
}

/** Returns the reason why rewriting would change a call's behaviour, or undefined if rewriting is safe. */
export function findCallObstacle(point: CallPoint): string | undefined {
  if (point.isReExport) return 'Node reads the names that the file exports from that call';
  // `a?.b.c()` would become `$otel(0).callsOn(a?.b,"c").c()`. There, a nullish `a` no longer skips `.c()`, so
  // the call would throw.
  const member = withoutTypes(getCallee(point));
  const isInChain = member.type === 'OptionalMemberExpression' && !member.optional;
  return isInChain ? 'it is called further down an optional chain' : undefined;
}

/** Returns the first expression whose leading identifier is not shadowed by a top-level declaration. */
function findUnshadowed(expressions: readonly string[], topScope: Scope): string | undefined {
  return expressions.find((expression) => !topScope.own(expression.split('.')[0] as string));
}

/**
 * Generates the code that is appended to the file: the table that describes the file's sites, and the
 * `$otel(index)` function that returns a `Site`. In an import cycle, a traced function may be called before
 * its module has run, so the code uses only `var` and `function` declarations, which are hoisted.
 *
 * By default, the appended code finds the runtime in a global variable. To use a runtime that the file loads
 * itself, pass the `runtime` expression from `generateRuntimeLink` as `linked`.
 */
export function generateSiteTable(
  table: SiteTable,
  prefix: string,
  topScope: Scope,
  linked?: string,
): string {
  const runtime =
    linked ??
    findUnshadowed([RUNTIME_GLOBAL, `globalThis.${RUNTIME_GLOBAL}`, `global.${RUNTIME_GLOBAL}`], topScope) ??
    `(()=>{}).constructor("return this")().${RUNTIME_GLOBAL}`;
  const sites = `${prefix}sites`;
  return `\n;var ${sites};function ${prefix}(index){return(${sites}??=${runtime}(${toLiteral(REWRITTEN_MARKER)},${toLiteral(table)}))[index]}\n`;
}

/**
 * Generates the code with which a file loads the runtime from the module `specifier`. Normally the agent
 * provides the runtime as a global, but a file written by `probewright export` runs without the agent.
 * Returns the expression for the loaded runtime, the insertion that imports it (if any), and the code to
 * append to the file.
 */
export function generateRuntimeLink(
  { specifier, isInModule }: NonNullable<AheadOfTimeOptions['runtime']>,
  prefix: string,
  program: Program,
  topScope: Scope,
): { runtime: string; insertions: Insertion[]; tail: string } {
  // The appended `$otel(0)` uses the runtime as soon as the file loads. A missing runtime then causes an
  // error at load time, and not during some later call.
  const tail = `${prefix}(0);\n`;
  if (!isInModule && !hasModuleSyntax(program)) {
    const load =
      findUnshadowed(['require', 'module.require'], topScope) ??
      'globalThis.process.getBuiltinModule("node:module").createRequire(__filename)';
    return { runtime: `${load}(${toLiteral(specifier)}).sitesOf`, insertions: [], tail };
  }
  const runtime = `${prefix}runtime`;
  const before = `import{sitesOf as ${runtime}}from${toLiteral(specifier)};`;
  // Import the runtime before any other module. In an import cycle, a module that this file imports may call
  // one of this file's traced functions as it loads, and the runtime must be ready by then.
  const first = program.body.find((node) => 'source' in node && node.source);
  if (!first) return { runtime, insertions: [], tail: before + tail };
  return { runtime, insertions: [{ start: getStart(first), end: getStart(first), before, after: '' }], tail };
}

/**
 * Whether the file is an ES module. A file whose imports and exports are all type-only does not count,
 * because a CommonJS file in TypeScript may have those.
 */
function hasModuleSyntax({ sourceType, body }: Program): boolean {
  const kinds = body.flatMap((node) => {
    if ('importKind' in node) return [node.importKind];
    return 'exportKind' in node ? [node.exportKind] : [];
  });
  return sourceType === 'module' && (kinds.length === 0 || kinds.some((kind) => kind !== 'type'));
}
