import { isBuiltin } from 'node:module';

/**
 * Matches `from`, `import` or `require(` followed by a bare specifier. Captures the keyword and the
 * specifier.
 */
const SPECIFIER = /\b(from|import\s*\(?|require\s*\()\s*["'`]([^"'`\s./#][^"'`\s]*)["'`]/g;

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
  for (const [, keyword = '', specifier = ''] of source.matchAll(SPECIFIER)) {
    if (!isBuiltin(specifier) && !specifier.startsWith('node:')) {
      packages.set(getPackageName(specifier), specifier);
    } else if (!keyword.startsWith('require')) {
      builtIns.add(specifier.replace(/^(node:)?/, 'node:'));
    }
  }
  return { packages, builtIns: [...builtIns] };
}
