import { type ParserPlugin, parse } from '@babel/parser';
import type { File, Node } from '@babel/types';

export interface Position {
  readonly line: number;
  /** Counts from 1, as in a stack trace. */
  readonly column: number;
}

/** A warning about a position in a file. */
export interface Problem extends Position {
  /**
   * The file that contains the position. The default is the file that is being rewritten. For compiled code,
   * `path` may instead name a file that the code was compiled from, such as a TypeScript file.
   */
  readonly path?: string;
  readonly message: string;
}

export const getStart = (node: Pick<Node, 'start'>): number => node.start as number;
export const getEnd = (node: Pick<Node, 'end'>): number => node.end as number;

export function getPosition({ loc }: Pick<Node, 'loc'>, offset = 0): Position {
  return { line: loc?.start.line ?? 1, column: (loc?.start.column ?? 0) + 1 + offset };
}

export const isTypeScript = (path: string): boolean => /\.[cm]?tsx?$/.test(path);

/**
 * Parses an ES module or CommonJS file. The extension of `path` enables TypeScript and JSX. Throws on a
 * syntax error.
 */
export function parseFile(source: string, path: string): File {
  if (!isTypeScript(path)) return parseWith(['decorators'], source, path);
  try {
    return parseWith(['typescript', 'decorators-legacy'], source, path);
  } catch (error) {
    // TypeScript allows both `export @decorator class` and parameter decorators. Babel's `decorators-legacy`
    // plugin rejects the first, and its `decorators` plugin rejects the second. So retry with `decorators`,
    // and ignore its errors about parameter decorators.
    if (!/\bexport\s+(default\s+)?@/.test(source)) throw error;
    const file = parseWith(['typescript', 'decorators'], source, path, true);
    const syntaxError = file.errors?.find(({ reasonCode }) => reasonCode !== 'UnsupportedParameterDecorator');
    if (syntaxError) throw syntaxError;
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

const NON_CODE_KEYS = new Set([
  'loc',
  'extra',
  'typeAnnotation',
  'typeParameters',
  'typeArguments',
  'returnType',
]);

/** Calls `visit` for each child node, except type annotations. `key` is the property that holds the child. */
export function eachChild(node: Node, visit: (child: Node, key: string) => void): void {
  for (const key in node) {
    const value = node[key as keyof Node] as unknown;
    if (typeof value !== 'object' || value === null || NON_CODE_KEYS.has(key)) continue;
    if (Array.isArray(value)) {
      for (const item of value) if (item?.type) visit(item, key);
    } else if ('type' in value) {
      visit(value as Node, key);
    }
  }
}

/** Whether a node only adds type information to its `expression`, as `x as T` and `x!` do. */
export function isTypeWrapper(node: Node): node is Node & { expression: Node } {
  return /^TS(As|Satisfies|NonNull|Instantiation)Expression$|^TSTypeAssertion$/.test(node.type);
}

export function withoutTypes(node: Node): Node {
  return node.type.startsWith('TS') && isTypeWrapper(node) ? withoutTypes(node.expression) : node;
}

/** Returns the name of a property key, or undefined if the key is computed at run time. */
export function keyName(key: Node, computed: boolean | undefined): string | undefined {
  if (key.type === 'StringLiteral' || key.type === 'NumericLiteral') return String(key.value);
  if (computed) return undefined;
  if (key.type === 'PrivateName') return `#${key.id.name}`;
  return key.type === 'Identifier' ? key.name : undefined;
}
