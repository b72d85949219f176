// A loader such as tsx may compile a file before Probewright inserts tracing code into it. Compiling drops
// comments such as `//otel:span` and adds helper functions. So the points (functions and calls) to trace are
// selected in the original file, and this module finds the corresponding points in the compiled code.
//
// Each compiled point is represented by one position, its "anchor". The anchor of an arrow function is its
// start, the anchor of any other function is the start of its body, and the anchor of a call is its last
// character. The source map translates the anchor to a position in the original file. The innermost original
// point that contains that position is the match.
import type { Node } from '@babel/types';
import { originalPositionFor, TraceMap } from '@jridgewell/trace-mapping';
import type { CallPoint, FunctionPoint } from './points.js';
import type { FileScan } from './scan.js';
import type { Selected, Selection } from './selection.js';
import type { Problem } from './syntax.js';

/** The line counts from 1 and the column from 0, as in Babel and in source map libraries. */
interface MapPosition {
  readonly line: number;
  readonly column: number;
}

type Point = FunctionPoint | CallPoint;

const compare = (a: MapPosition, b: MapPosition): number => a.line - b.line || a.column - b.column;
const getLocation = (node: Node) => node.loc as { start: MapPosition; end: MapPosition };

/** A point in the compiled code, and the position in the original source to which its anchor maps. */
interface Candidate<Kind> {
  readonly point: Kind;
  readonly position: MapPosition;
}

const getFunctionAnchor = ({ node }: FunctionPoint): MapPosition =>
  getLocation(node.type === 'ArrowFunctionExpression' ? node : node.body).start;

function getCallAnchor({ node }: CallPoint): MapPosition {
  const { line, column } = getLocation(node).end;
  return { line, column: column - 1 };
}

/** Maps a position in compiled code to the position in one original source. */
export type ToOriginal = (position: MapPosition) => MapPosition | undefined;

/** Maps each original point to its compiled counterpart. `isBetter` chooses between two candidates. */
function matchCounterparts<Kind extends Point>(
  originals: readonly Kind[],
  compiled: readonly Kind[],
  locate: (point: Kind) => MapPosition | undefined,
  isBetter: (candidate: Candidate<Kind>, earlier: Candidate<Kind>, original: Kind) => boolean,
): Map<Kind, Kind> {
  const findInnermost = createInnermostFinder(originals);
  const best = new Map<Kind, Candidate<Kind>>();
  for (const point of compiled) {
    const position = locate(point);
    const original = position && findInnermost(position);
    if (!position || !original) continue;
    // Several compiled points can map to one original point. For example, a helper function that the compiler
    // generated has no source map entry, so it maps to the same position as the code before it.
    const candidate = { point, position };
    const earlier = best.get(original);
    if (!earlier || isBetter(candidate, earlier, original)) best.set(original, candidate);
  }
  return new Map([...best].map(([original, { point }]) => [original, point]));
}

/**
 * Scores a candidate, for choosing among compiled functions that map to one original function, such as a
 * method and the accessors that are generated for its decorators. The same name counts most, then an exact
 * position, then the same node type.
 */
function scoreSimilarity({ point, position }: Candidate<FunctionPoint>, original: FunctionPoint): number {
  const hasName = point.ownNames.some((name) => original.ownNames.includes(name));
  const isExact = compare(position, getFunctionAnchor(original)) === 0;
  return (hasName ? 4 : 0) + (isExact ? 2 : 0) + (point.node.type === original.node.type ? 1 : 0);
}

/** Maps each function of the original file to its counterpart in the compiled code. */
export function matchCompiledFunctions(
  originalScan: FileScan,
  compiled: FileScan,
  toOriginal: ToOriginal,
): Map<FunctionPoint, FunctionPoint> {
  return matchCounterparts(
    originalScan.functions,
    compiled.functions,
    (point) => toOriginal(getFunctionAnchor(point)),
    (candidate, earlier, original) =>
      scoreSimilarity(candidate, original) > scoreSimilarity(earlier, original),
  );
}

function matchCompiledCalls(
  originalScan: FileScan,
  compiled: FileScan,
  toOriginal: ToOriginal,
): Map<CallPoint, CallPoint> {
  return matchCounterparts(
    originalScan.calls,
    compiled.calls,
    (point) => toOriginal(getCallAnchor(point)),
    // Calls of the compiler's helper functions can map to the same original call as the real call does:
    // - In `real(helper(x))`, the helper maps to an earlier original position, so prefer the later position.
    // - In `helper(real(x))`, both may map to the same position. Then prefer the call that ends first in the
    //   compiled code.
    ({ point, position }, earlier) => {
      const order = compare(position, earlier.position);
      if (order !== 0) return order > 0;
      return compare(getCallAnchor(point), getCallAnchor(earlier.point)) < 0;
    },
  );
}

/**
 * Replaces each selected point with its compiled counterpart. A point that has none is reported and dropped.
 */
export function mapSelectionToCompiled(
  selection: Selection,
  originalScan: FileScan,
  compiled: FileScan,
  map: string,
  problems: Problem[],
): Selection {
  const trace = new TraceMap(map);
  const toOriginal: ToOriginal = (position) => {
    const original = originalPositionFor(trace, position);
    return original.line === null ? undefined : original;
  };

  function mapPoints<Kind extends Point>(
    selected: Selected<Kind>[],
    match: (originalScan: FileScan, compiled: FileScan, toOriginal: ToOriginal) => Map<Kind, Kind>,
  ): Selected<Kind>[] {
    if (selected.length === 0) return [];
    const counterparts = match(originalScan, compiled, toOriginal);
    return selected.flatMap((original) => {
      const point = counterparts.get(original.point);
      const { name, line, column } = original.entry;
      if (point) return [{ ...original, point: { ...point, name: (original.point as FunctionPoint).name } }];
      problems.push({
        line,
        column,
        message: `${name} cannot be found in what a loader has compiled, and is left as it is; load Probewright before that loader`,
      });
      return [];
    });
  }

  return {
    functions: mapPoints(selection.functions, matchCompiledFunctions),
    calls: mapPoints(selection.calls, matchCompiledCalls),
  };
}

/** Returns a function that finds the innermost of `points` that contains a position. */
function createInnermostFinder<Kind extends Point>(
  points: readonly Kind[],
): (position: MapPosition) => Kind | undefined {
  // Sorted by start. `outer` is the index of the enclosing range, or -1.
  const ranges = points
    .map((point) => ({ point, ...getLocation(point.node), outer: -1 }))
    .sort((a, b) => compare(a.start, b.start) || compare(b.end, a.end));
  /**
   * Starts at `ranges[from]` and follows the `outer` links. Returns the index of the first range that ends
   * after `position`, or -1 if there is none.
   */
  const findEnclosing = (from: number, position: MapPosition): number => {
    let index = from;
    for (let range = ranges[index]; range && compare(range.end, position) <= 0; range = ranges[index]) {
      index = range.outer;
    }
    return index;
  };
  for (const [index, range] of ranges.entries()) range.outer = findEnclosing(index - 1, range.start);

  return (position) => {
    // Binary search for the last range that starts at or before the position.
    let low = 0;
    let high = ranges.length;
    while (low < high) {
      const middle = (low + high) >> 1;
      if (compare((ranges[middle] as { start: MapPosition }).start, position) <= 0) low = middle + 1;
      else high = middle;
    }
    return ranges[findEnclosing(low - 1, position)]?.point;
  };
}
