// The file on disk may be a build's output, such as TypeScript's in dist/. Rules select in that output, but two things
// come from the original source, through the build's source map: the directives that the compiler has removed along
// with other comments, and the location that a span reports.
import { sep } from 'node:path';
import { decodedMappings, TraceMap, traceSegment } from '@jridgewell/trace-mapping';
import { IGNORE, type OriginalSource, type RewriteJob, type SiteEntry } from '../protocol.js';
import { isRelativeSource, resolveSource } from '../source-maps.js';
import type { CallPoint, FunctionPoint } from './points.js';
import { positionOfFunction, type Selected } from './selection.js';
import type { Survey } from './survey.js';
import { type Position, type Problem, positionOf } from './syntax.js';
import { compiledFunctions, type ToOriginal } from './transplant.js';

/** Returns undefined if there is no source map, or if it is malformed. */
export function decodeMap(json: string | undefined): TraceMap | undefined {
  if (json === undefined) return undefined;
  try {
    const map = new TraceMap(json);
    decodedMappings(map);
    return map;
  } catch {
    return undefined;
  }
}

/** Gives each function of `compiled` the directives that stand above it in `source`, of which `written` is the survey. */
export function restoreDirectives(
  compiled: Survey,
  written: Survey,
  source: OriginalSource,
  map: TraceMap,
  problems: Problem[],
): void {
  const toOriginal: ToOriginal = ({ line, column }) => {
    const segment = traceSegment(map, line - 1, column);
    if (!segment || segment.length === 1 || segment[1] !== source.index) return undefined;
    return { line: segment[2] + 1, column: segment[3] };
  };
  const counterparts = compiledFunctions(written, compiled, toOriginal);
  for (const original of written.functions.filter(({ directives }) => directives.length > 0)) {
    const point = counterparts.get(original);
    if (point && (source.isEmbedded || isSameFunction(original, point))) {
      point.directives = original.directives;
      point.original = original;
    } else if (original.directives.some(({ name }) => name !== IGNORE)) {
      const cause = source.isEmbedded
        ? 'the build may have inlined or removed it'
        : 'if the source has changed, build it again';
      problems.push({
        ...positionOfFunction(original),
        message: `${original.name} cannot be found in the compiled code, so its directive is ignored; ${cause}`,
      });
    }
  }
}

/**
 * A source that was edited after the build no longer fits the source map, which may then lead to another function.
 * Compilers keep a function's name, or build on it: `#sign` becomes `_Billing_sign`, and a constructor its class.
 */
function isSameFunction({ ownNames, owner }: FunctionPoint, compiled: FunctionPoint): boolean {
  const names = ownNames.flatMap((name) => (name === 'constructor' && owner ? [name, owner] : name));
  const fits = (name: string) =>
    compiled.ownNames.some(
      (own) => own === name || (name.startsWith('#') && own.includes(`_${name.slice(1)}`)),
    );
  return names.length === 0 || names.some(fits);
}

/** Adds the location in the original source to a site. Code that the compiler has generated has none. */
export function withSourceLocation(
  { point, entry: site }: Selected<FunctionPoint | CallPoint>,
  map: TraceMap,
  { path, ahead }: RewriteJob,
): SiteEntry {
  const segmentAt = ({ line, column }: Position) => traceSegment(map, line - 1, column - 1);
  // Where the compiler has written the function's head, as for a private method, only the rest of it is mapped.
  const segment = segmentAt(site) ?? ('body' in point.node ? segmentAt(positionOf(point.node.body)) : null);
  if (!segment || segment.length === 1) return site;
  const source = map.sources[segment[1]];
  // Code that is rewritten ahead of time runs elsewhere, and must not contain a path of the build machine.
  if (!source || (ahead && !isRelativeSource(source))) return site;
  const sourcePath = ahead
    ? resolveSource(source, ahead.path).replaceAll(sep, '/')
    : resolveSource(source, path);
  return { ...site, source: { path: sourcePath, line: segment[2] + 1, column: segment[3] + 1 } };
}
