import { printable } from '../base/diag.js';
import { getRepeatsLabel, toFoldedRows } from './folding.js';
import { getCoveredTime, getInterval } from './intervals.js';
import {
  type DrawnSpan,
  formatTime,
  getServiceName,
  getSpanLabel,
  groupBy,
  hasCrashed,
  isUnfinished,
  type Row,
  toRows,
} from './span-rows.js';
import { createPainter, getWidth, type Terminal } from './terminal.js';

export type { DrawnSpan, Terminal };

/** Indexed by the API's `SpanKind`. */
export const SPAN_KINDS = ['internal', 'server', 'client', 'producer', 'consumer'] as const;
/** Indexed by the API's `SpanStatusCode`. */
export const STATUS_CODES = ['unset', 'ok', 'error'] as const;

/** A span, or the first of several `repeats` that share one row. */
type ShownSpan = DrawnSpan & { readonly repeats?: readonly DrawnSpan[] | undefined };

// The layout of a row, in characters.
const MAX_SERVICE_WIDTH = 16;
const BAR_WIDTH = 28;
/** A terminal with fewer columns than this gets bars of half the width. */
const NARROW_WIDTH = 100;
const DURATION_WIDTH = 9;
/** The width that is left for the duration, the status code and the gaps between columns. */
const RESERVED_WIDTH = 20;
const MAX_ERROR_LENGTH = 100;
/** Spans that are nested more deeply than this are not indented further, so that their names stay visible. */
const MAX_INDENT_DEPTH = 12;

/**
 * Formats spans as text, with one tree for each trace. Each row has a span's service, name, time bar and
 * duration, and its error or HTTP status. The text is useful as the message of a failed assertion.
 *
 * @param spans The spans of any number of traces, in any order, such as the `spans` of a `runApp` result.
 * @param terminal The width and colour support to format for. The default is 110 columns without colour.
 * @example
 * ```js
 * const { spans } = await runApp('app.js');
 * assert.equal(spans.length, 2, waterfall(spans));
 * ```
 */
export function waterfall(spans: readonly DrawnSpan[], terminal: Terminal = {}): string {
  const sorted = spans.toSorted((a, b) => a.startTime - b.startTime);
  const traces = groupBy(sorted, (span) => span.traceId);
  return [...traces.values()].map((trace) => drawTrace(trace, terminal)).join('');
}

interface DrawOptions {
  /** The most rows to show. In a larger trace, failed spans and slow spans are preferred. */
  readonly maxRows?: number;
  /** Whether repeated sibling spans share one row. */
  readonly folds?: boolean;
  /** Text to add to the heading, in parentheses. */
  readonly note?: string | undefined;
  /** Formatted lines to add below the rows. */
  readonly footer?: readonly string[];
}

/** Formats the spans of one trace. `spans` must not be empty. */
export function drawTrace(
  spans: readonly DrawnSpan[],
  terminal: Terminal,
  { maxRows = Infinity, folds = false, note, footer = [] }: DrawOptions = {},
): string {
  const paint = createPainter(terminal);
  const { traceId } = spans[0] as DrawnSpan;
  const traceStart = spans.reduce((first, span) => Math.min(first, span.startTime), Infinity);
  const totalMs = spans.reduce((end, span) => Math.max(end, span.startTime + span.duration - traceStart), 0);
  const all: readonly ShownSpan[] = folds ? foldRepeats(spans) : spans;
  const shown = all.length > maxRows ? selectImportantSpans(toRows(all), maxRows) : all;
  const rows = addTreeLines(toRows(shown));

  const width = getWidth(terminal);
  const serviceWidth = getColumnWidth(shown.map(formatService), MAX_SERVICE_WIDTH);
  const barWidth = width < NARROW_WIDTH ? BAR_WIDTH / 2 : BAR_WIDTH;
  const labels = rows.map(({ span, label }) => label + formatCount(span));
  const labelWidth = getColumnWidth(labels, width - serviceWidth - barWidth - RESERVED_WIDTH);
  const toColumns = (ms: number) => Math.round((ms / (totalMs || 1)) * barWidth);

  function drawBar(span: ShownSpan): string {
    const cells = Array<string>(barWidth).fill(' ');
    for (const { startTime, duration } of span.repeats ?? [span]) {
      const start = Math.min(toColumns(startTime - traceStart), barWidth - 1);
      cells.fill(isUnfinished(span) ? '░' : '█', start, start + Math.max(1, toColumns(duration)));
    }
    return cells.join('').replace(/\S+/g, (bar) => paint(span.status.code === 'error' ? 'red' : 'cyan', bar));
  }

  const lines = rows.map(({ span, label }) => {
    const count = formatCount(span);
    const cells = [
      paint('dim', fitToWidth(formatService(span), serviceWidth)),
      (fitToWidth(label, labelWidth - count.length).trimEnd() + count).padEnd(labelWidth),
      drawBar(span),
      formatTime(getDuration(span)).padStart(DURATION_WIDTH),
      span.status.code === 'error' ? paint('red', formatFailure(span)) : formatHttpStatus(span),
      hasCrashed(span) ? paint('red', 'crashed') : '',
      isUnfinished(span) ? paint('yellow', 'unfinished') : '',
    ];
    return `  ${cells.filter((cell, index) => cell !== '' || index < 2).join('  ')}`;
  });
  if (shown.length < all.length) {
    const hidden = countSpans(all) - countSpans(shown);
    lines.push(paint('dim', `  … and ${hidden} more; failed and slow spans are shown first`));
  }
  const count = `${spans.length} span${spans.length === 1 ? '' : 's'}`;
  const summary = `${count}, ${formatTime(totalMs)}${note ? ` (${note})` : ''}`;
  return `${paint('bold', `trace ${printable(traceId)}`)}  ${summary}\n${lines.concat(footer).join('\n')}\n\n`;
}

/** Replaces each set of repeats by its first span, which becomes the parent of all their children. */
function foldRepeats(spans: readonly DrawnSpan[]): ShownSpan[] {
  return toFoldedRows(spans, 'children').map(({ span, parent, repeats }) => ({
    ...span,
    parentSpanId: parent?.span.spanId,
    repeats,
  }));
}

/**
 * Selects up to `limit` spans: the first root, then failed spans, then the slowest. A span's ancestors are
 * selected with it if they all fit.
 */
function selectImportantSpans(rows: Row<ShownSpan>[], limit: number): ShownSpan[] {
  const failureRank = ({ span }: Row<DrawnSpan>) => Number(span.status.code === 'error');
  const ranked = rows.toSorted(
    (a, b) => failureRank(b) - failureRank(a) || getDuration(b.span) - getDuration(a.span),
  );
  const selected = new Set(rows.slice(0, 1));
  for (const row of ranked) {
    if (selected.size >= limit) break;
    const withAncestors = [row];
    let ancestor = row.parent;
    while (ancestor && !selected.has(ancestor) && withAncestors.length <= limit) {
      withAncestors.push(ancestor);
      ancestor = ancestor.parent;
    }
    const additions = selected.size + withAncestors.length <= limit ? withAncestors : [row];
    for (const addition of additions) selected.add(addition);
  }
  return rows.filter((row) => selected.has(row)).map((row) => row.span);
}

/** Labels each row, with a prefix of box-drawing characters that shows its position in the tree. */
function addTreeLines(rows: Row<ShownSpan>[]): { span: ShownSpan; label: string }[] {
  const indents = [''];
  return rows.map(({ span, depth, isLast }) => {
    const indent = indents[depth] ?? '';
    const indentsChildren = depth > 0 && depth <= MAX_INDENT_DEPTH;
    const childIndent = indent + (isLast ? '   ' : '│  ');
    indents[depth + 1] = indentsChildren ? childIndent : indent;
    const connector = isLast ? '└─ ' : '├─ ';
    const prefix = depth === 0 ? '' : indent + connector;
    return {
      span,
      label: prefix + printable(span.repeats ? getRepeatsLabel(span.repeats) : getSpanLabel(span)),
    };
  });
}

/** For repeats, returns the time during which at least one repeat was running. */
const getDuration = ({ repeats, duration }: ShownSpan): number =>
  repeats ? getCoveredTime(repeats.map(getInterval)) : duration;
const countSpans = (spans: readonly ShownSpan[]): number =>
  spans.reduce((count, span) => count + (span.repeats?.length ?? 1), 0);
const formatCount = ({ repeats }: ShownSpan): string => (repeats ? ` ×${repeats.length}` : '');
const formatService = (span: DrawnSpan): string => printable(getServiceName(span));
const formatHttpStatus = (span: DrawnSpan): string =>
  printable(String(span.attributes['http.response.status_code'] ?? ''));

function formatFailure(span: DrawnSpan): string {
  const parts = ['✗', span.attributes['error.type'] ?? 'error', span.status.message];
  return printable(parts.filter(Boolean).join(' ').slice(0, MAX_ERROR_LENGTH));
}

function getColumnWidth(texts: string[], maxWidth: number): number {
  const longest = texts.reduce((length, text) => Math.max(length, text.length), 0);
  return Math.min(maxWidth, longest);
}

/** Truncates or pads `text` to exactly `width` characters. */
function fitToWidth(text: string, width: number): string {
  return text.length > width ? `${text.slice(0, width - 1)}…` : text.padEnd(width);
}
