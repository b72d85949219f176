// The plugin's own changes to a file, after any rules have made theirs. No line moves.
import { dirname } from 'node:path';
import type { ExportDefaultDeclaration, ExportNamedDeclaration, ImportDeclaration, Node } from '@babel/types';
import MagicString from 'magic-string';
import type { BundledFile } from '../../hooks/index.js';
import { moduleTypeIn } from '../inspection/installed.js';
import { eachBound } from '../rules/rewriter/scopes.js';
import { endOf, keyName, parseFile, startOf } from '../rules/rewriter/syntax.js';
import { packageNameOf } from './specifiers.js';
import { specifierOf } from './virtual-modules.js';

export interface Edits {
  /** The built-in probes that must be in the bundle because of this file. */
  readonly probes: readonly string[];
  /** Node's own modules that it imports, and that probes target. */
  readonly builtIns: readonly string[];
  /** External packages that probes target. */
  readonly externals: readonly string[];
  /** Set if the file is itself a probe's target. */
  readonly target: BundledFile | undefined;
  /** Whether the bundler follows `require` in any file, and keeps a file without `import` outside strict mode. */
  readonly keepsScripts: boolean;
}

const json = JSON.stringify;
const NAME = '$probewright';
const PROLOGUE =
  /^\uFEFF?(?:#!.*\r?\n)?(?:(?:\s|\/\/.*[\r\n]|\/\*[^*]*\*+(?:[^/*][^*]*\*+)*\/)*(?:"use [\w ]+"|'use [\w ]+');?)*/;
const ESM_SYNTAX = /\b(?:import\s*[\s{*"'][^(]|export\s*[\s{*])/;
const COMMONJS_SYNTAX = /\brequire\s*\(|\bmodule\.exports\b|\bexports\b/;

export function editModule(
  source: string,
  path: string,
  { probes, builtIns, externals, target, keepsScripts }: Edits,
): MagicString {
  const text = new MagicString(source);
  const isEsm = isEsModule(source, path) && !(keepsScripts && isScript(source, path));
  const uses = ['extras', ...probes.map((id) => `probe.${id}`)];
  const imports = [
    ['agent', 'agent', NAME],
    ...uses.map((module, index) => [module, 'use', `${NAME}${index}`]),
  ].map(([module, name, local]) =>
    isEsm
      ? `import{${name} as ${local}}from${specifierOf(module as string)};`
      : `var ${local}=require(${specifierOf(module as string)}).${name};`,
  );
  const statements = isEsm && (target || externals.length > 0) ? parseFile(source, path).program.body : [];
  const rebound = statements.filter(
    (node): node is ImportDeclaration =>
      node.type === 'ImportDeclaration' && externals.includes(packageNameOf(node.source.value)),
  );
  const head = [
    ...imports,
    ...rebound.map((node) => `${NAME}.modules.willRebind(${json(packageNameOf(node.source.value))});`),
    // In a cycle of CommonJS, the function may not be there yet.
    ...uses.map((_, index) => `${NAME}${index}?.();`),
    builtIns.length > 0 ? `${NAME}.modules.builtIns(${json(builtIns)});` : '',
    ...rebound.map((node, index) => rebindImport(text, node, `${NAME}External${index}`)),
  ];
  text.appendLeft(PROLOGUE.exec(source)?.[0].length ?? 0, `;${head.join('')}`);
  if (target)
    text.append(
      isEsm
        ? offerExports(text, statements, target)
        : `\n;${NAME}.modules.commonJs(${json(target)},module);\n`,
    );
  return text;
}

function isEsModule(source: string, path: string): boolean {
  if (/\.m[jt]s$/.test(path) || !COMMONJS_SYNTAX.test(source))
    return !/\.c[jt]s$/.test(path) || ESM_SYNTAX.test(source);
  return (
    ESM_SYNTAX.test(source) &&
    parseFile(source, path).program.body.some(({ type }) => /^(Import|Export)/.test(type))
  );
}

/** A file with the syntax of neither kind of module, which Node runs as CommonJS. An `import` would make it strict. */
function isScript(source: string, path: string): boolean {
  return (
    path.endsWith('.js') &&
    !/\b(?:import|export|await)\b/.test(source) &&
    moduleTypeIn(dirname(path)) !== 'module'
  );
}

/** Puts other text in the place of a stretch, and keeps its line ends. */
function replace(text: MagicString, start: number, end: number, replacement: string): void {
  text.update(start, end, replacement + text.original.slice(start, end).replace(/[^\n]/g, ''));
}

/** The names that an import binds come from the agent's view of that module instead. */
function rebindImport(text: MagicString, node: ImportDeclaration, namespace: string): string {
  const specifiers = node.specifiers.filter(
    (each) => each.type !== 'ImportSpecifier' || each.importKind !== 'type',
  );
  if (node.importKind === 'type' || specifiers.length === 0) return '';
  const { value: specifier } = node.source;
  replace(text, startOf(node), startOf(node.source), `import*as ${namespace} from`);
  const view = `${NAME}.modules.external(${json(packageNameOf(specifier))},${namespace},${specifier === packageNameOf(specifier)})`;
  const bindings = specifiers.map((each) => {
    const key = each.type === 'ImportSpecifier' ? keyName(each.imported, false) : 'default';
    return `${each.local.name}=${namespace}View${each.type === 'ImportNamespaceSpecifier' ? '' : `[${json(key)}]`}`;
  });
  return `const ${namespace}View=${view},${bindings};`;
}

/** Each export that cannot change by itself gets a variable of its own, which a probe can set. */
function offerExports(text: MagicString, statements: readonly Node[], target: BundledFile): string {
  const exported: [name: string, local: string][] = [];
  const tail: string[] = [];
  const changing = new Set<string>();
  for (const node of statements) {
    const declaration = node.type === 'ExportNamedDeclaration' ? node.declaration : node;
    if (declaration?.type === 'VariableDeclaration' && declaration.kind === 'let')
      for (const { id } of declaration.declarations) eachBound(id, (name) => changing.add(name));
  }
  for (const node of statements) {
    if (node.type === 'ExportDefaultDeclaration') exported.push(['default', unexportDefault(text, node)]);
    else if (node.type === 'ExportNamedDeclaration' && node.exportKind !== 'type')
      exported.push(...unexport(text, node, exported.length));
  }

  const own = exported.map(([name, local], index) => ({
    name: json(name),
    local,
    copy: changing.has(local) ? local : `${NAME}Export${index}`,
  }));
  const copies = own.filter(({ local, copy }) => local !== copy);
  const stars = statements.flatMap((node) =>
    node.type === 'ExportAllDeclaration' ? [json(node.source.value)] : [],
  );
  tail.push(...stars.map((from, index) => `import*as ${NAME}All${index} from${from};`));
  tail.push(...copies.map(({ local, copy }) => `var ${copy}=${local};`));
  tail.push(`export{${own.map(({ name, copy }) => `${copy} as ${name.replace(/^"([\w$]+)"$/, '$1')}`)}};`);
  const accessors = own.map(
    ({ name, local, copy }) =>
      `get ${name}(){return ${copy}},set ${name}(${NAME}Value){${local === copy ? '' : `${copy}=${NAME}Value`}}`,
  );
  tail.push(
    `${NAME}.modules.esm(${json(target)},{${stars.map((_, index) => `...${NAME}All${index}`)}},{${accessors}});`,
  );
  return `\n;${tail.join('')}\n`;
}

function unexportDefault(text: MagicString, node: ExportDefaultDeclaration): string {
  const { declaration } = node;
  const isDeclared = declaration.type === 'FunctionDeclaration' || declaration.type === 'ClassDeclaration';
  const start = (declaration.extra?.parenStart as number | undefined) ?? startOf(declaration);
  if (isDeclared && declaration.id) {
    replace(text, startOf(node), start, '');
    return declaration.id.name;
  }
  // As a property, so that a function is still named `default`.
  replace(text, startOf(node), start, `var ${NAME}Default={default:`);
  text.appendLeft(endOf(node) - (text.original[endOf(node) - 1] === ';' ? 1 : 0), '}.default;');
  return `${NAME}Default`;
}

function unexport(text: MagicString, node: ExportNamedDeclaration, count: number): [string, string][] {
  const { declaration, source } = node;
  const found: [string, string][] = [];
  if (declaration) {
    if (declaration.type === 'VariableDeclaration')
      for (const { id } of declaration.declarations) eachBound(id, (name) => found.push([name, name]));
    else if (declaration.type === 'FunctionDeclaration' || declaration.type === 'ClassDeclaration')
      eachBound(declaration.id ?? null, (name) => found.push([name, name]));
    if (found.length > 0) replace(text, startOf(node), startOf(declaration), '');
    return found;
  }
  const imports = node.specifiers.flatMap((each, index) => {
    if (each.type === 'ExportSpecifier' && each.exportKind === 'type') return [];
    const inner = each.type === 'ExportSpecifier' ? (keyName(each.local, false) as string) : undefined;
    const local = source ? `${NAME}From${count + index}` : (inner as string);
    found.push([keyName(each.exported, false) as string, local]);
    return source
      ? [
          `import${inner ? `{${/^[\w$]+$/.test(inner) ? inner : json(inner)} as ${local}}` : `*as ${local} `}from${json(source.value)};`,
        ]
      : [];
  });
  replace(text, startOf(node), endOf(node), `;${imports.join('')}`);
  return found;
}
