import type { FunctionPoint } from '../../rules/rewriter/points.js';
import type * as Rewriter from '../../rules/rewriter/rewrite.js';

/** Returns the functions in a source file, or an empty list if the file does not parse. */
export function listFunctions(source: string, path: string): readonly FunctionPoint[] {
  const { scanWithDirectives } = require('#dist/rewriter') as typeof Rewriter;
  try {
    return scanWithDirectives({ path, source: source.replace(/^\uFEFF/, ''), rules: [] }, []).functions;
  } catch {
    return [];
  }
}
