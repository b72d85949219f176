// The file on disk may be a build's output, such as TypeScript's in dist/. Tracing rules are matched against
// that output, but two things come from the original source, through the build's source map:
// - directives (comments such as `//otel:span`), which the compiler may have removed;
// - the file, line and column that a span reports.
import { sep } from 'node:path';
import { decodedMappings, TraceMap, traceSegment } from '@jridgewell/trace-mapping';
import { isRelativeSource, resolveSource } from '../../source-maps/files.js';
import { IGNORE_DIRECTIVE, type OriginalSource, type RewriteJob, type SiteEntry } from '../protocol.js';
import { matchCompiledFunctions, type ToOriginal } from './compiled-points.js';
import type { CallPoint, FunctionPoint } from './points.js';
import type { FileScan } from './scan.js';
import { getFunctionPosition, type Selected } from './selection.js';
import { getPosition, type Position, type Problem } from './syntax.js';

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

/**
 * Copies directives from the functions of one original source file to their compiled versions. `originalScan`
 * lists the functions of the original file, and `compiled` lists those of the build's output.
 */
export function restoreDirectives(
  compiled: FileScan,
  originalScan: FileScan,
  source: OriginalSource,
  map: TraceMap,
  problems: Problem[],
): void {
  const toOriginal: ToOriginal = ({ line, column }) => {
    const segment = traceSegment(map, line - 1, column);
    if (!segment || segment.length === 1 || segment[1] !== source.index) return undefined;
    return { line: segment[2] + 1, column: segment[3] };
  };
  const counterparts = matchCompiledFunctions(originalScan, compiled, toOriginal);
  for (const original of originalScan.functions.filter(({ directives }) => directives.length > 0)) {
    const point = counterparts.get(original);
    if (point && (source.isEmbedded || isSameFunction(original, point))) {
      point.directives = original.directives;
      point.original = original;
    } else if (original.directives.some(({ name }) => name !== IGNORE_DIRECTIVE)) {
      const cause = source.isEmbedded
        ? 'the build may have inlined or removed it'
        : 'if the source has changed, build it again';
      problems.push({
        ...getFunctionPosition(original),
        message: `${original.name} cannot be found in the compiled code, so its directive is ignored; ${cause}`,
      });
    }
  }
}

/**
 * Whether a compiled function could be the given original function, judging by their names. If a source file
 * was edited after the build, the source map may point at the wrong function. A compiler keeps a function's
 * name or derives one from it: `#sign` becomes `_Billing_sign`, and a constructor takes the name of its
 * class. An original function without a name matches any compiled function.
 */
function isSameFunction({ ownNames, owner }: FunctionPoint, compiled: FunctionPoint): boolean {
  const names = ownNames.flatMap((name) => (name === 'constructor' && owner ? [name, owner] : name));
  const matchesCompiledName = (name: string) =>
    compiled.ownNames.some(
      (own) => own === name || (name.startsWith('#') && own.includes(`_${name.slice(1)}`)),
    );
  return names.length === 0 || names.some(matchesCompiledName);
}

/**
 * Returns a copy of `site`, the name and position of a traced function or call, with its location in the
 * original source added. Returns `site` itself if the source map has no usable location.
 */
export function withSourceLocation(
  { point, entry: site }: Selected<FunctionPoint | CallPoint>,
  map: TraceMap,
  { path, ahead }: RewriteJob,
): SiteEntry {
  const segmentAt = ({ line, column }: Position) => traceSegment(map, line - 1, column - 1);
  // A compiler may generate a function's signature, for example when it compiles a private method. The source
  // map may have no entry for such a signature, so fall back to the position of the function's body.
  const segment = segmentAt(site) ?? ('body' in point.node ? segmentAt(getPosition(point.node.body)) : null);
  if (!segment || segment.length === 1) return site;
  const source = map.sources[segment[1]];
  // `ahead` is set when the file is instrumented at build time. The file then runs on another machine, so the
  // location must not be an absolute path on the build machine.
  if (!source || (ahead && !isRelativeSource(source))) return site;
  const sourcePath = ahead
    ? resolveSource(source, ahead.path).replaceAll(sep, '/')
    : resolveSource(source, path);
  return { ...site, source: { path: sourcePath, line: segment[2] + 1, column: segment[3] + 1 } };
}
