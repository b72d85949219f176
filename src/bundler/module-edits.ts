// Bundled modules never pass through Node's module hooks, which is where probes normally attach. So the
// bundler plugin edits each file to do that work:
// - every edited file first imports the agent and the probes that it needs;
// - a file that a probe targets passes its exports to the agent, in a form that the probe can replace;
// - a file that imports an external package (one left out of the bundle) gets the imported values from the
//   agent if a probe targets that package, because the agent has the instrumented versions.
//
// No edit changes a line number.
import { dirname } from 'node:path';
import type { ExportDefaultDeclaration, ExportNamedDeclaration, ImportDeclaration, Node } from '@babel/types';
import MagicString from 'magic-string';
import type { BundledFile } from '../../hooks/index.js';
import { findModuleType } from '../inspection/installed.js';
import { forEachBoundName } from '../rules/rewriter/scopes.js';
import { getEnd, getStart, keyName, parseFile } from '../rules/rewriter/syntax.js';
import { getPackageName } from './specifiers.js';
import { getVirtualSpecifier } from './virtual-modules.js';

export interface Edits {
  /** The ids of the built-in probes that the edited file must import, so that the bundler includes them. */
  readonly probes: readonly string[];
  /** The built-in modules of Node that the file imports and that probes target. */
  readonly builtIns: readonly string[];
  /** The external packages that the file loads and that probes target. */
  readonly externals: readonly string[];
  /** Set if the file is itself a probe's target. */
  readonly target: BundledFile | undefined;
  /**
   * Whether the bundler handles CommonJS without a plugin, as esbuild and webpack do. If so, a plain script
   * (see `isScript`) is edited to load the agent with `require`. Adding an `import` would turn the script
   * into an ES module and put it in strict mode.
   */
  readonly supportsCommonJs: boolean;
}

const json = JSON.stringify;
/** The variable that holds the agent in an edited file, and the prefix of the other generated names. */
const NAME = '$probewright';
/**
 * The text that must stay first in a file: a byte order mark, a shebang, and directives such as
 * `'use strict'`.
 */
const PROLOGUE =
  /^\uFEFF?(?:#!.*\r?\n)?(?:(?:\s|\/\/.*[\r\n]|\/\*[^*]*\*+(?:[^/*][^*]*\*+)*\/)*(?:"use [\w ]+"|'use [\w ]+');?)*/;
const ESM_SYNTAX = /\b(?:import\s*[\s{*"'][^(]|export\s*[\s{*])/;
const COMMONJS_SYNTAX = /\brequire\s*\(|\bmodule\.exports\b|\bexports\b/;
const IDENTIFIER = /^[\w$]+$/;

/** Formats a name for an `import` or `export` clause, with quotes unless it is an identifier. */
const formatExportName = (name: string): string => (IDENTIFIER.test(name) ? name : json(name));

export function editModule(
  source: string,
  path: string,
  { probes, builtIns, externals, target, supportsCommonJs }: Edits,
): MagicString {
  const text = new MagicString(source);
  const isEsm = isEsModule(source, path) && !(supportsCommonJs && isScript(source, path));
  const uses = ['extras', ...probes.map((id) => `probe.${id}`)];
  const generateImport = (module: string, name: string, local: string) =>
    isEsm
      ? `import{${name} as ${local}}from${getVirtualSpecifier(module)};`
      : `var ${local}=require(${getVirtualSpecifier(module)}).${name};`;
  const imports = [
    generateImport('agent', 'agent', NAME),
    ...uses.map((module, index) => generateImport(module, 'use', `${NAME}${index}`)),
  ];
  const statements = isEsm && (target || externals.length > 0) ? parseFile(source, path).program.body : [];
  const rebound = statements.filter(
    (node): node is ImportDeclaration =>
      node.type === 'ImportDeclaration' && externals.includes(getPackageName(node.source.value)),
  );
  const head = [
    ...imports,
    ...rebound.map((node) => `${NAME}.modules.willRebind(${json(getPackageName(node.source.value))});`),
    // The plugin generates each module in `uses`, and each exports a function named `use`. The edited file
    // calls `use` so that the bundler does not drop the import as unused. The call has `?.` because `use` may
    // still be undefined in a cycle of CommonJS modules.
    ...uses.map((_, index) => `${NAME}${index}?.();`),
    builtIns.length > 0 ? `${NAME}.modules.builtIns(${json(builtIns)});` : '',
    ...rebound.map((node, index) => rebindImport(text, node, `${NAME}External${index}`)),
  ];
  text.appendLeft(PROLOGUE.exec(source)?.[0].length ?? 0, `;${head.join('')}`);
  if (target && isEsm) text.append(exposeExports(text, statements, target));
  else if (target) text.append(`\n;${NAME}.modules.commonJs(${json(target)},module);\n`);
  return text;
}

/**
 * Whether to treat a file as an ES module. The file is parsed only if it seems to have both ESM and CommonJS
 * syntax.
 */
function isEsModule(source: string, path: string): boolean {
  if (/\.m[jt]s$/.test(path) || !COMMONJS_SYNTAX.test(source)) {
    return !/\.c[jt]s$/.test(path) || ESM_SYNTAX.test(source);
  }
  return (
    ESM_SYNTAX.test(source) &&
    parseFile(source, path).program.body.some(({ type }) => /^(Import|Export)/.test(type))
  );
}

/**
 * Whether a file is a plain script: a .js file that is not in a `"type": "module"` package, and that does not
 * contain any of the words `import`, `export` and `await`.
 */
function isScript(source: string, path: string): boolean {
  return (
    path.endsWith('.js') &&
    !/\b(?:import|export|await)\b/.test(source) &&
    findModuleType(dirname(path)) !== 'module'
  );
}

/** Replaces a range but keeps its line breaks, so that line numbers stay the same. */
function replace(text: MagicString, start: number, end: number, replacement: string): void {
  text.update(start, end, replacement + text.original.slice(start, end).replace(/[^\n]/g, ''));
}

/**
 * Turns `import { a } from 'pkg'` into a namespace import, where `pkg` is left out of the bundle. Returns the
 * code that declares `a` instead. That code passes the namespace to the agent, gets back a copy that holds
 * the probes' wrapper functions, and reads `a` from the copy.
 */
function rebindImport(text: MagicString, node: ImportDeclaration, namespace: string): string {
  const specifiers = node.specifiers.filter(
    (specifier) => specifier.type !== 'ImportSpecifier' || specifier.importKind !== 'type',
  );
  if (node.importKind === 'type' || specifiers.length === 0) return '';
  replace(text, getStart(node), getStart(node.source), `import*as ${namespace} from`);
  const packageName = getPackageName(node.source.value);
  const isMainEntry = node.source.value === packageName;
  const view = `${namespace}View`;
  const bindings = specifiers.map((specifier) => {
    if (specifier.type === 'ImportNamespaceSpecifier') return `${specifier.local.name}=${view}`;
    const key = specifier.type === 'ImportSpecifier' ? keyName(specifier.imported, false) : 'default';
    return `${specifier.local.name}=${view}[${json(key)}]`;
  });
  return `const ${view}=${NAME}.modules.external(${json(packageName)},${namespace},${isMainEntry}),${bindings};`;
}

/**
 * Lets a probe replace an ES module's exports, which are otherwise read-only. Removes the `export` keywords,
 * and returns code that copies each binding to a new variable, exports the copy, and gives the agent a getter
 * and a setter for the copy.
 *
 * A `let` variable is exported without a copy, because a copy would miss the module's later assignments. A
 * probe therefore cannot replace an export that is declared with `let`.
 */
function exposeExports(text: MagicString, statements: readonly Node[], target: BundledFile): string {
  const exported: [name: string, local: string][] = [];
  const mutableNames = new Set<string>();
  for (const node of statements) {
    const declaration = node.type === 'ExportNamedDeclaration' ? node.declaration : node;
    if (declaration?.type === 'VariableDeclaration' && declaration.kind === 'let') {
      for (const { id } of declaration.declarations) forEachBoundName(id, (name) => mutableNames.add(name));
    }
  }
  for (const node of statements) {
    if (node.type === 'ExportDefaultDeclaration') {
      exported.push(['default', unexportDefault(text, node)]);
    } else if (node.type === 'ExportNamedDeclaration' && node.exportKind !== 'type') {
      exported.push(...unexport(text, node, exported.length));
    }
  }

  const bindings = exported.map(([name, local], index) => ({
    name,
    local,
    copy: mutableNames.has(local) ? local : `${NAME}Export${index}`,
  }));
  const starSources = statements.flatMap((node) =>
    node.type === 'ExportAllDeclaration' ? [node.source.value] : [],
  );
  const starExports = starSources.map((_, index) => `...${NAME}All${index}`);
  const accessors = bindings.map(({ name, local, copy }) => {
    const assignment = local === copy ? '' : `${copy}=${NAME}Value`;
    return `get ${json(name)}(){return ${copy}},set ${json(name)}(${NAME}Value){${assignment}}`;
  });
  const tail = [
    ...starSources.map((from, index) => `import*as ${NAME}All${index} from${json(from)};`),
    ...bindings.filter(({ local, copy }) => local !== copy).map(({ local, copy }) => `var ${copy}=${local};`),
    `export{${bindings.map(({ name, copy }) => `${copy} as ${formatExportName(name)}`)}};`,
    `${NAME}.modules.esm(${json(target)},{${starExports}},{${accessors}});`,
  ];
  return `\n;${tail.join('')}\n`;
}

/** Removes `export default`, and returns the name of the local variable that holds the value. */
function unexportDefault(text: MagicString, node: ExportDefaultDeclaration): string {
  const { declaration } = node;
  const isDeclared = declaration.type === 'FunctionDeclaration' || declaration.type === 'ClassDeclaration';
  const start = (declaration.extra?.parenStart as number | undefined) ?? getStart(declaration);
  if (isDeclared && declaration.id) {
    replace(text, getStart(node), start, '');
    return declaration.id.name;
  }
  // Generate `{default: value}.default`, so that an anonymous function is still named `default`.
  replace(text, getStart(node), start, `var ${NAME}Default={default:`);
  text.appendLeft(getEnd(node) - (text.original[getEnd(node) - 1] === ';' ? 1 : 0), '}.default;');
  return `${NAME}Default`;
}

/**
 * Removes a named export, and returns its `[exported name, local variable]` pairs. A re-export becomes an
 * import. `count` is the number of earlier exports, which keeps generated names unique.
 */
function unexport(text: MagicString, node: ExportNamedDeclaration, count: number): [string, string][] {
  const { declaration, source } = node;
  const found: [string, string][] = [];
  if (declaration) {
    if (declaration.type === 'VariableDeclaration') {
      for (const { id } of declaration.declarations) forEachBoundName(id, (name) => found.push([name, name]));
    } else if (declaration.type === 'FunctionDeclaration' || declaration.type === 'ClassDeclaration') {
      forEachBoundName(declaration.id ?? null, (name) => found.push([name, name]));
    }
    if (found.length > 0) replace(text, getStart(node), getStart(declaration), '');
    return found;
  }
  const imports: string[] = [];
  for (const [index, specifier] of node.specifiers.entries()) {
    if (specifier.type === 'ExportSpecifier' && specifier.exportKind === 'type') continue;
    // `original` is the `a` of `export { a as b }`. It is undefined for `export * as b from 'pkg'`.
    const original =
      specifier.type === 'ExportSpecifier' ? (keyName(specifier.local, false) as string) : undefined;
    const local = source ? `${NAME}From${count + index}` : (original as string);
    found.push([keyName(specifier.exported, false) as string, local]);
    if (!source) continue;
    const clause = original ? `{${formatExportName(original)} as ${local}}` : `*as ${local} `;
    imports.push(`import${clause}from${json(source.value)};`);
  }
  replace(text, getStart(node), getEnd(node), `;${imports.join('')}`);
  return found;
}
