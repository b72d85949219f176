// The code that is put around a function's body or a callee. Nothing is removed, and no line is added.
import type { ArrowFunctionExpression, BlockStatement, Node, Program } from '@babel/types';
import { ANONYMOUS } from '../facts.js';
import { type Ahead, GLOBAL, MARK, type SiteTable } from '../protocol.js';
import type { CallPoint, FunctionPoint } from './points.js';
import type { Scope } from './scopes.js';
import { calleeOf, type Selected } from './selection.js';
import { endOf, keyName, startOf, withoutTypes } from './syntax.js';

/** Text to put before and after a stretch of the source. */
export interface Insertion {
  readonly start: number;
  readonly end: number;
  readonly before: string;
  readonly after: string;
  /** V8 places `name()` at the name, and `f(name)()` at the last bracket, which must then map to the name. */
  readonly isCalledName?: boolean;
}

/** JSON with nothing that JavaScript counts as the end of a line. */
const literal = (value: unknown): string =>
  JSON.stringify(value).replace(/[\u2028\u2029]/g, (char) => `\\u${char.charCodeAt(0).toString(16)}`);

/** Every name that is injected starts with this, and none in the source does. */
export function freshPrefix(source: string): string {
  let longest = -1;
  for (const [name] of source.matchAll(/\$otel_*/g)) longest = Math.max(longest, name.length - 5);
  return `$otel${'_'.repeat(longest + 1)}`;
}

/** Why a function cannot be rewritten without changing its meaning, if it cannot. */
export function findObstacle({
  node,
  redeclared,
  argumentsUses,
  isStrict,
  obstacle,
}: FunctionPoint): string | undefined {
  if (obstacle || node.type === 'ArrowFunctionExpression') return obstacle;
  if (redeclared.includes('arguments')) return 'it declares a variable named arguments';
  if (node.generator && node.params.some((each) => each.type === 'Identifier' && each.name === 'arguments'))
    return 'it has a parameter named arguments';
  const isLinked =
    !isStrict && argumentsUses.length > 0 && node.params.every(({ type }) => type === 'Identifier');
  if (isLinked && redeclared.length > 0)
    return `it uses arguments, and declares its parameter ${redeclared[0]} again`;
  return undefined;
}

/** The body becomes an inner function, which the runtime calls within the span's context. */
export function aroundFunction(
  { point, readsCall }: Selected<FunctionPoint>,
  site: string,
  prefix: string,
): Insertion[] {
  const { node, redeclared } = point;
  if (node.type === 'ArrowFunctionExpression') return [aroundArrow(node, point, site, prefix, readsCall)];
  const body = node.body as BlockStatement;
  // `'use strict'` stays where it is, and so does everything that depends on the parameters.
  const start = body.directives.length > 0 ? endOf(body.directives.at(-1) as Node) : startOf(body) + 1;
  const end = endOf(body) - 1;
  if (node.generator) return aroundGenerator(point, { start, end }, site, prefix, readsCall);

  const [open, close] = naming(point, prefix);
  const args = point.lacksArguments ? `[${node.params.map(valueOfParameter)}]` : 'arguments';
  // `this` does not exist until `super()` has been called.
  const receiver = point.isDerivedConstructor ? `void 0,${args},()=>this` : `this,${args}`;
  const { before, after } = invocation(
    node.async,
    site,
    prefix,
    `[${redeclared}]`,
    readsCall ? receiver : '',
  );
  const inner = `${node.async ? 'async' : ''}(${redeclared})=>{`;
  return [{ start, end, before: `;${before}${open}${inner}`, after: `}${close}${after}` }];
}

function valueOfParameter(parameter: Node): string {
  if (parameter.type === 'TSParameterProperty') return valueOfParameter(parameter.parameter);
  if (parameter.type === 'AssignmentPattern') return valueOfParameter(parameter.left);
  if (parameter.type === 'RestElement' && parameter.argument.type === 'Identifier')
    return `...${parameter.argument.name}`;
  return parameter.type === 'Identifier' ? parameter.name : 'void 0';
}

/** An arrow has no `arguments`, so the whole of it becomes the inner function of one as long. */
function aroundArrow(
  node: ArrowFunctionExpression,
  point: FunctionPoint,
  site: string,
  prefix: string,
  readsCall: boolean,
): Insertion {
  const optionalAt = node.params.findIndex(
    ({ type }) => type === 'AssignmentPattern' || type === 'RestElement',
  );
  const counted = optionalAt === -1 ? node.params : node.params.slice(0, optionalAt);
  const parameters = counted.map((each, index) =>
    each.type === 'Identifier' ? each.name : `${prefix}${index}`,
  );
  if (!point.mustStartWithName && (readsCall || optionalAt !== -1)) parameters.push(`...${prefix}rest`);
  const head = point.mustStartWithName ? parameters : `${node.async ? ' async' : ''}(${parameters})`;

  const [open, close] = naming(point, prefix);
  const { before, after } = invocation(
    node.async,
    site,
    prefix,
    `[${parameters}]`,
    readsCall ? `void 0,[${parameters}]` : '',
  );
  return {
    start: startOf(node),
    end: endOf(node),
    before: `${head}=>{${before}${open}`,
    after: `${close}${after}}`,
  };
}

/** The inner function gets the name of the outer, for the sake of stack traces. */
function naming({ name, mayPrecedeHelpers }: FunctionPoint, prefix: string): [open: string, close: string] {
  if (name === ANONYMOUS || name === '__proto__') return ['', ''];
  // tsx calls a helper to name the value of a key that it can read. One that it cannot is slower.
  return [
    mayPrecedeHelpers ? `{[${prefix}&&${literal(name)}]:` : `{${literal(name)}:`,
    `}[${literal(name)}]`,
  ];
}

function invocation(
  isAsync: boolean | undefined,
  site: string,
  prefix: string,
  bodyArgs: string,
  call: string,
): Pick<Insertion, 'before' | 'after'> {
  if (!isAsync) return { before: `return ${site}.call(`, after: `,${bodyArgs}${call && `,${call}`})` };
  // Awaited here and not watched by the runtime, so that async stack traces stay whole.
  const [run, error] = [`${prefix}run`, `${prefix}error`];
  return {
    before: `const ${run}=${site}.begin(${call});try{return ${run}.returned(await ${run}.run(`,
    after: `,${bodyArgs}))}catch(${error}){throw ${run}.threw(${error})}`,
  };
}

/** A generator cannot be an arrow, so `this`, `arguments` and `super` are handed to the inner one. */
function aroundGenerator(
  { node, name, redeclared, argumentsUses, usesSuper }: FunctionPoint,
  range: { start: number; end: number },
  site: string,
  prefix: string,
  readsCall: boolean,
): Insertion[] {
  const saved = argumentsUses.length > 0 ? `let ${prefix}arguments=arguments;` : '';
  const home = usesSuper ? `__proto__:${site}.home(key=>super[key],(key,value)=>{super[key]=value}),` : '';
  const method = `${node.async ? 'async' : ''}*${literal(name)}(${redeclared}){`;
  const before = `;${saved}return yield*${site}.${node.async ? 'generateAsync' : 'generate'}({${home}${method}`;
  const after = `}}[${literal(name)}],[${redeclared}],this${readsCall ? ',arguments' : ''})`;
  const renames = argumentsUses.map(({ at, isShorthand }) => ({
    start: at,
    end: at + 'arguments'.length,
    before: isShorthand ? `arguments:${prefix}` : prefix,
    after: '',
  }));
  return [{ ...range, before, after }, ...renames];
}

/** Only the callee is touched, so the arguments are evaluated where and when they were. */
export function aroundCall(point: CallPoint, site: string): Insertion[] {
  const brackets = { start: startOf(point.node), end: endOf(point.node), before: '(', after: ')' };
  return [...(point.needsBrackets ? [brackets] : []), ...aroundCallee(point, site)];
}

function aroundCallee(point: CallPoint, site: string): Insertion[] {
  const callee = calleeOf(point);
  const isCalledName = point.node.type === 'CallExpression' && callee.type === 'Identifier';
  const around = (node: Node, before: string, after: string) => [
    { start: startOf(node), end: endOf(node), before, after, isCalledName },
  ];
  if (point.node.type === 'NewExpression') return around(callee, `(${site}.constructs(`, '))');
  const member = withoutTypes(callee);
  const direct = point.node.type === 'TaggedTemplateExpression' ? point.node.tag : point.node.callee;
  // The space is for `return(a).b.c()`.
  if (callee !== direct || (member.type !== 'MemberExpression' && member.type !== 'OptionalMemberExpression'))
    return around(callee, ` ${site}.calls(`, ')');
  return around(
    member.object,
    ` ${site}.callsOn(`,
    `,${literal(keyName(member.property, member.computed))})`,
  );
}

/** Why a call cannot be rewritten without changing its meaning, if it cannot. */
export function findCallObstacle(point: CallPoint): string | undefined {
  if (point.isReExport) return 'Node reads the names that the file exports from that call';
  // A wrapper around the `a?.b` of `a?.b.c()` would break the chain.
  const member = withoutTypes(calleeOf(point));
  const isInChain = member.type === 'OptionalMemberExpression' && !member.optional;
  return isInChain ? 'it is called further down an optional chain' : undefined;
}

/** Goes below the last line. Both declarations are hoisted, as a function may be called before its module has run. */
export function siteTable(table: SiteTable, prefix: string, topScope: Scope, linked?: string): string {
  const runtime =
    linked ??
    [GLOBAL, `globalThis.${GLOBAL}`, `global.${GLOBAL}`].find(
      (way) => !topScope.own(way.split('.')[0] as string),
    ) ??
    `(()=>{}).constructor("return this")().${GLOBAL}`;
  const sites = `${prefix}sites`;
  return `\n;var ${sites};function ${prefix}(index){return(${sites}??=${runtime}(${literal(MARK)},${literal(table)}))[index]}\n`;
}

/** How a file gets at a runtime that is a module: an expression, and the code that goes into and below the file. */
export function linkTo(
  { specifier, isInModule }: NonNullable<Ahead['runtime']>,
  prefix: string,
  program: Program,
  topScope: Scope,
): { runtime: string; insertions: Insertion[]; tail: string } {
  // A missing runtime then shows when the file loads, and not in the middle of some call.
  const tail = `${prefix}(0);\n`;
  if (!isInModule && !hasModuleSyntax(program)) {
    const load =
      ['require', 'module.require'].find((way) => !topScope.own(way.split('.')[0] as string)) ??
      'globalThis.process.getBuiltinModule("node:module").createRequire(__filename)';
    return { runtime: `${load}(${literal(specifier)}).sitesOf`, insertions: [], tail };
  }
  const runtime = `${prefix}runtime`;
  const before = `import{sitesOf as ${runtime}}from${literal(specifier)};`;
  // Ahead of the other imports, any of which may call back into this file before it has run.
  const first = program.body.find((node) => 'source' in node && node.source);
  if (!first) return { runtime, insertions: [], tail: before + tail };
  return { runtime, insertions: [{ start: startOf(first), end: startOf(first), before, after: '' }], tail };
}

/** CommonJS in TypeScript may import and export types. */
function hasModuleSyntax({ sourceType, body }: Program): boolean {
  const kinds = body.flatMap((node) =>
    'importKind' in node ? [node.importKind] : 'exportKind' in node ? [node.exportKind] : [],
  );
  return sourceType === 'module' && (kinds.length === 0 || kinds.some((kind) => kind !== 'type'));
}
