// A loader such as tsx may have compiled a file before we see it, dropping comments and adding helpers.
// Rules then select in the file as it was written, and the source map leads to the code that will run.
import type { Node } from '@babel/types';
import { originalPositionFor, TraceMap } from '@jridgewell/trace-mapping';
import type { CallPoint, FunctionPoint } from './points.js';
import type { Selected, Selection } from './selection.js';
import type { Survey } from './survey.js';
import type { Problem } from './syntax.js';

interface Spot {
  readonly line: number;
  readonly column: number;
}

type Point = FunctionPoint | CallPoint;

const compare = (a: Spot, b: Spot): number => a.line - b.line || a.column - b.column;
const locationOf = (node: Node) => node.loc as { start: Spot; end: Spot };

/** A place in the compiled code, and the spot that its anchor maps to. */
interface Candidate<Kind> {
  readonly point: Kind;
  readonly spot: Spot;
}

const opening = ({ node }: FunctionPoint): Spot =>
  locationOf(node.type === 'ArrowFunctionExpression' ? node : node.body).start;

function closing({ node }: CallPoint): Spot {
  const { line, column } = locationOf(node).end;
  return { line, column: column - 1 };
}

/** Maps a position in compiled code to the position in one source that it was compiled from. */
export type ToOriginal = (spot: Spot) => Spot | undefined;

/** For each point of the source, the point of the compiled code that it has become. */
function counterpartsOf<Kind extends Point>(
  originals: readonly Kind[],
  compiled: readonly Kind[],
  locate: (point: Kind) => Spot | undefined,
  isBetter: (candidate: Candidate<Kind>, earlier: Candidate<Kind>, original: Kind) => boolean,
): Map<Kind, Kind> {
  const innermostAt = finder(originals);
  const best = new Map<Kind, Candidate<Kind>>();
  for (const point of compiled) {
    const spot = locate(point);
    const original = spot && innermostAt(spot);
    if (!spot || !original) continue;
    // The compiler's helpers map to whatever stands before them.
    const earlier = best.get(original);
    if (!earlier || isBetter({ point, spot }, earlier, original)) best.set(original, { point, spot });
  }
  return new Map([...best].map(([original, { point }]) => [original, point]));
}

/**
 * Ranks the compiled functions that map into one function of the source, such as a method and the accessors that are
 * generated for its decorators. The name counts most, then an exact position, then the kind of syntax.
 */
function likeness({ point, spot }: Candidate<FunctionPoint>, original: FunctionPoint): number {
  const hasName = point.ownNames.some((name) => original.ownNames.includes(name));
  const isExact = compare(spot, opening(original)) === 0;
  return (hasName ? 4 : 0) + (isExact ? 2 : 0) + (point.node.type === original.node.type ? 1 : 0);
}

/** For each function of `written`, the function of `compiled` that it has become. */
export function compiledFunctions(
  written: Survey,
  compiled: Survey,
  toOriginal: ToOriginal,
): Map<FunctionPoint, FunctionPoint> {
  return counterpartsOf(
    written.functions,
    compiled.functions,
    (point) => toOriginal(opening(point)),
    (candidate, earlier, original) => likeness(candidate, original) > likeness(earlier, original),
  );
}

function compiledCalls(written: Survey, compiled: Survey, toOriginal: ToOriginal): Map<CallPoint, CallPoint> {
  return counterpartsOf(
    written.calls,
    compiled.calls,
    (point) => toOriginal(closing(point)),
    // A helper among the arguments maps further left, and one around the call closes after it.
    ({ point, spot }, earlier) =>
      (compare(spot, earlier.spot) || compare(closing(earlier.point), closing(point))) > 0,
  );
}

export function transplant(
  selection: Selection,
  written: Survey,
  compiled: Survey,
  map: string,
  problems: Problem[],
): Selection {
  const trace = new TraceMap(map);
  const toOriginal: ToOriginal = (spot) => {
    const original = originalPositionFor(trace, spot);
    return original.line === null ? undefined : original;
  };

  function move<Kind extends Point>(
    selected: Selected<Kind>[],
    match: (written: Survey, compiled: Survey, toOriginal: ToOriginal) => Map<Kind, Kind>,
  ): Selected<Kind>[] {
    if (selected.length === 0) return [];
    const counterparts = match(written, compiled, toOriginal);
    return selected.flatMap((each) => {
      const point = counterparts.get(each.point);
      const { name, line, column } = each.entry;
      if (point) return [{ ...each, point: { ...point, name: (each.point as FunctionPoint).name } }];
      problems.push({
        line,
        column,
        message: `${name} cannot be found in what a loader has compiled, and is left as it is; load Probewright before that loader`,
      });
      return [];
    });
  }

  return {
    functions: move(selection.functions, compiledFunctions),
    calls: move(selection.calls, compiledCalls),
  };
}

function finder<Kind extends Point>(points: readonly Kind[]): (spot: Spot) => Kind | undefined {
  const ranges = points
    .map((point) => ({ point, ...locationOf(point.node), outer: -1 }))
    .sort((a, b) => compare(a.start, b.start) || compare(b.end, a.end));
  const enclosing = (from: number, spot: Spot): number => {
    let index = from;
    for (let range = ranges[index]; range && compare(range.end, spot) <= 0; range = ranges[index])
      index = range.outer;
    return index;
  };
  for (const [index, range] of ranges.entries()) range.outer = enclosing(index - 1, range.start);

  return (spot) => {
    let [low, high] = [0, ranges.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (compare((ranges[middle] as { start: Spot }).start, spot) <= 0) low = middle + 1;
      else high = middle;
    }
    return ranges[enclosing(low - 1, spot)]?.point;
  };
}
