import { isBuiltin } from 'node:module';

/**
 * Matches `from`, `import` or `require(` followed by a bare specifier. Captures the keyword and the
 * specifier.
 */
const SPECIFIER = /\b(from|import\s*\(?|require\s*\()\s*["'`]([^"'`\s./#][^"'`\s]*)["'`]/g;
/** Matches the start of a line that is a comment, or that continues a block comment. */
const COMMENT_LINE = /^\s*(?:\/\/|\/\*|\* )/;

export interface Specifiers {
  /**
   * Maps the name of each package that the file loads to one of the specifiers that it uses for that package.
   */
  readonly packages: ReadonlyMap<string, string>;
  /** The built-in modules of Node that the file loads with `import`, each with the `node:` prefix. */
  readonly builtIns: readonly string[];
}

export const getPackageName = (specifier: string): string =>
  specifier.split('/', specifier.startsWith('@') ? 2 : 1).join('/');

/**
 * Finds the packages and built-in modules that a file loads. It searches the text without parsing it, so the
 * result may include a module that is named only in a comment or a string.
 */
export function findSpecifiers(source: string): Specifiers {
  const packages = new Map<string, string>();
  const builtIns = new Set<string>();
  for (const { 1: keyword = '', 2: specifier = '', index } of source.matchAll(SPECIFIER)) {
    if (!isBuiltin(specifier) && !specifier.startsWith('node:')) {
      packages.set(getPackageName(specifier), specifier);
    } else if (!keyword.startsWith('require') && !isInCommentLine(source, index)) {
      builtIns.add(specifier.replace(/^(node:)?/, 'node:'));
    }
  }
  return { packages, builtIns: [...builtIns] };
}

/**
 * Whether a position is in a comment that fills its line. JSDoc names types with `import('node:sqlite')`.
 * The bundle loads every built-in that it is said to import, and an experimental built-in prints a warning.
 */
function isInCommentLine(source: string, index: number): boolean {
  const lineStart = source.slice(source.lastIndexOf('\n', index) + 1, index);
  return COMMENT_LINE.test(lineStart) && !lineStart.includes('*/');
}
