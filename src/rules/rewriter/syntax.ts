import { type ParserPlugin, parse } from '@babel/parser';
import type { File, Node } from '@babel/types';

export interface Position {
  readonly line: number;
  /** From 1, as in a stack trace. */
  readonly column: number;
}

/** Something wrong at a place in a file. */
export interface Problem extends Position {
  /** Set if the place is in an original source, and not in the file that is being rewritten. */
  readonly path?: string;
  readonly message: string;
}

export const startOf = (node: Pick<Node, 'start'>): number => node.start as number;
export const endOf = (node: Pick<Node, 'end'>): number => node.end as number;

export function positionOf({ loc }: Pick<Node, 'loc'>, offset = 0): Position {
  return { line: loc?.start.line ?? 1, column: (loc?.start.column ?? 0) + 1 + offset };
}

export const isTypeScript = (path: string): boolean => /\.[cm]?tsx?$/.test(path);

/** Reads ESM or CommonJS, with the syntax that the file's extension allows. */
export function parseFile(source: string, path: string): File {
  if (!isTypeScript(path)) return parseWith(['decorators'], source, path);
  try {
    return parseWith(['typescript', 'decorators-legacy'], source, path);
  } catch (error) {
    // TypeScript has both kinds of decorator, and neither of Babel's two grammars takes all of the other.
    if (!/\bexport\s+(default\s+)?@/.test(source)) throw error;
    const file = parseWith(['typescript', 'decorators'], source, path, true);
    const mistake = file.errors?.find(({ reasonCode }) => reasonCode !== 'UnsupportedParameterDecorator');
    if (mistake) throw mistake;
    return file;
  }
}

function parseWith(dialect: ParserPlugin[], source: string, path: string, errorRecovery = false) {
  const plugins: ParserPlugin[] = [
    ...dialect,
    'deprecatedImportAssert',
    'decoratorAutoAccessors',
    'sourcePhaseImports',
  ];
  if (/\.[jt]sx$/.test(path)) plugins.push('jsx');
  return parse(source, {
    sourceType: /\.m[jt]s$/.test(path) ? 'module' : 'unambiguous',
    sourceFilename: path,
    allowReturnOutsideFunction: true,
    allowNewTargetOutsideFunction: true,
    allowUndeclaredExports: true,
    errorRecovery,
    attachComment: false,
    createImportExpressions: true,
    plugins,
  });
}

const NO_CODE = new Set(['loc', 'extra', 'typeAnnotation', 'typeParameters', 'typeArguments', 'returnType']);

export function eachChild(node: Node, visit: (child: Node, key: string) => void): void {
  for (const key in node) {
    const value = node[key as keyof Node] as unknown;
    if (typeof value !== 'object' || value === null || NO_CODE.has(key)) continue;
    if (!Array.isArray(value)) {
      if ('type' in value) visit(value as Node, key);
    } else for (const item of value) if (item?.type) visit(item, key);
  }
}

/** Whether a node only adds a type to its `expression`. */
export function isTypeWrapper(node: Node): node is Node & { expression: Node } {
  return /^TS(As|Satisfies|NonNull|Instantiation)Expression$|^TSTypeAssertion$/.test(node.type);
}

export function withoutTypes(node: Node): Node {
  return node.type.startsWith('TS') && isTypeWrapper(node) ? withoutTypes(node.expression) : node;
}

/** The name of a property, if the source spells it out. */
export function keyName(key: Node, computed: boolean | undefined): string | undefined {
  if (key.type === 'StringLiteral' || key.type === 'NumericLiteral') return String(key.value);
  if (computed) return undefined;
  if (key.type === 'PrivateName') return `#${key.id.name}`;
  return key.type === 'Identifier' ? key.name : undefined;
}
