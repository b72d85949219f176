import type { FunctionPoint } from '../../rules/rewriter/points.js';
import type * as Rewriter from '../../rules/rewriter/rewrite.js';

/** A file that does not parse has none. */
export function functionsIn(source: string, path: string): readonly FunctionPoint[] {
  const { surveyWithDirectives } = require('#dist/rewriter') as typeof Rewriter;
  try {
    return surveyWithDirectives({ path, source: source.replace(/^\uFEFF/, ''), rules: [] }, []).functions;
  } catch {
    return [];
  }
}
