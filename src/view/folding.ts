// Folds repeated sibling spans into one row, for the terminal and for the HTML report. Siblings are repeats
// if they have the same shape: the same operation, with the same kinds of children. They need not be
// adjacent, so a loop that alternates between two calls becomes two rows. This module also runs in a browser.
import {
  type DrawnSpan,
  getServiceName,
  getSpanLabel,
  groupBy,
  hasCrashed,
  isStall,
  isUnfinished,
  type Row,
  toRows,
} from './span-rows.js';
import { getGenericLabel, getStatement } from './statements.js';

export interface FoldedRow<Span> extends Row<Span> {
  readonly parent: FoldedRow<Span> | undefined;
  /** Set if the row stands for several spans. `span` is then the first of the repeats. */
  readonly repeats: readonly Span[] | undefined;
}

/** Fewer repeats than this are easier to read as separate rows. */
const MIN_REPEATS = 4;

/**
 * Orders the spans of one trace depth first, with one row for each set of repeats.
 *
 * @param below What follows the row of a set of repeats: `members` gives each repeat with its own subtree,
 *   for a view that can hide those rows. `children` gives the children of all the repeats, folded in turn.
 */
export function toFoldedRows<Span extends DrawnSpan>(
  spans: readonly Span[],
  below: 'members' | 'children',
): FoldedRow<Span>[] {
  const plainRows = toRows(spans);
  const children = groupBy(plainRows, (row) => row.parent);
  const shapes = numberShapes(plainRows, children);

  /** Returns one array for each row that the siblings become, in the order of their first spans. */
  function fold(siblings: Row<Span>[], minRepeats: number): Row<Span>[][] {
    const byShape = groupBy(siblings, (row) => shapes.get(row));
    return siblings.flatMap((row) => {
      const repeats = byShape.get(shapes.get(row)) as Row<Span>[];
      if (repeats.length < minRepeats) return [[row]];
      return repeats[0] === row ? [repeats] : [];
    });
  }

  const rows: FoldedRow<Span>[] = [];
  const stack: { row: FoldedRow<Span>; members: Row<Span>[] }[] = [];
  function push(groups: Row<Span>[][], parent: FoldedRow<Span> | undefined): void {
    // Push in reverse, so that the earliest group is popped first.
    for (const [indexFromEnd, members] of groups.reverse().entries()) {
      const { span } = members[0] as Row<Span>;
      const repeats = members.length > 1 ? members.map((member) => member.span) : undefined;
      const depth = parent ? parent.depth + 1 : 0;
      stack.push({ row: { span, repeats, parent, depth, isLast: indexFromEnd === 0 }, members });
    }
  }

  push(fold(children.get(undefined) ?? [], MIN_REPEATS), undefined);
  for (let next = stack.pop(); next; next = stack.pop()) {
    const { row, members } = next;
    rows.push(row);
    if (row.repeats && below === 'members') {
      const singles = members.map((member) => [member]);
      push(singles, row);
    } else {
      const allChildren = members.flatMap((member) => children.get(member) ?? []);
      push(fold(allChildren, row.repeats ? 2 : MIN_REPEATS), row);
    }
  }
  return rows;
}

/**
 * Gives rows of the same shape the same number. A failed, crashed, unfinished or `event loop blocked` span
 * gets a unique number, which makes its ancestors' shapes unique too, so none of these spans is folded.
 */
function numberShapes<Span extends DrawnSpan>(
  rows: Row<Span>[],
  children: Map<Row<Span> | undefined, Row<Span>[]>,
): Map<Row<Span>, number> {
  const shapes = new Map<Row<Span>, number>();
  const numbers = new Map<string, number>();
  for (const row of rows.toReversed()) {
    const { span } = row;
    const standsOut = span.status.code === 'error' || hasCrashed(span) || isUnfinished(span) || isStall(span);
    const childShapes = new Set(children.get(row)?.map((child) => shapes.get(child)));
    const shape = standsOut ? String(shapes.size) : `${describeOperation(span)}\n${[...childShapes].sort()}`;
    if (!numbers.has(shape)) numbers.set(shape, numbers.size);
    shapes.set(row, numbers.get(shape) as number);
  }
  return shapes;
}

function describeOperation(span: DrawnSpan): string {
  const status = span.attributes['http.response.status_code'];
  return [getServiceName(span), span.kind, getGenericLabel(span), getStatement(span), status].join('\n');
}

/** Returns the label of a row of repeats. The ids in a URL are masked only if they differ. */
export function getRepeatsLabel(repeats: readonly DrawnSpan[]): string {
  const first = repeats[0] as DrawnSpan;
  const label = getSpanLabel(first);
  return repeats.every((span) => getSpanLabel(span) === label) ? label : getGenericLabel(first);
}
