import { printable } from '../base/diag.js';
import {
  type DrawnSpan,
  formatTime,
  getServiceName,
  getSpanLabel,
  groupBy,
  type Row,
  toRows,
} from './span-rows.js';

export type { DrawnSpan };

/** Indexed by the API's `SpanKind`. */
export const SPAN_KINDS = ['internal', 'server', 'client', 'producer', 'consumer'] as const;
/** Indexed by the API's `SpanStatusCode`. */
export const STATUS_CODES = ['unset', 'ok', 'error'] as const;

/** The terminal to format for. A stream such as `process.stdout` can be passed as it is. */
export interface Terminal {
  /** The width in characters. The default is 110, and the minimum 70. */
  readonly columns?: number | undefined;
  /** Turns colour on, unless NO_COLOR is set or TERM is `dumb`. */
  readonly isTTY?: boolean | undefined;
}

// The layout of a row, in characters.
const DEFAULT_WIDTH = 110;
const MIN_WIDTH = 70;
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

// ANSI codes for text styles.
const BOLD = 1;
const DIM = 2;
const RED = 31;
const CYAN = 36;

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
  /** The most spans to show. In a larger trace, failed spans and slow spans are preferred. */
  readonly maxRows?: number;
  /** Text to add to the heading, in parentheses. */
  readonly note?: string | undefined;
}

/** Formats the spans of one trace. `spans` must not be empty. */
export function drawTrace(
  spans: readonly DrawnSpan[],
  { columns, isTTY }: Terminal,
  { maxRows = Infinity, note }: DrawOptions = {},
): string {
  const usesColour = isTTY && !process.env.NO_COLOR && process.env.TERM !== 'dumb';
  const paint = (style: number, text: string) => (usesColour ? `\x1b[${style}m${text}\x1b[0m` : text);
  const { traceId } = spans[0] as DrawnSpan;
  const traceStart = spans.reduce((first, span) => Math.min(first, span.startTime), Infinity);
  const totalMs = spans.reduce((end, span) => Math.max(end, span.startTime + span.duration - traceStart), 0);
  const shown = spans.length > maxRows ? selectImportantSpans(toRows(spans), maxRows) : spans;
  const rows = addTreeLines(toRows(shown));

  const width = Math.max(columns || DEFAULT_WIDTH, MIN_WIDTH);
  const serviceWidth = getColumnWidth(shown.map(formatService), MAX_SERVICE_WIDTH);
  const barWidth = width < NARROW_WIDTH ? BAR_WIDTH / 2 : BAR_WIDTH;
  const labels = rows.map((row) => row.label);
  const labelWidth = getColumnWidth(labels, width - serviceWidth - barWidth - RESERVED_WIDTH);
  const toColumns = (ms: number) => Math.round((ms / (totalMs || 1)) * barWidth);

  const lines = rows.map(({ span, label }) => {
    const hasFailed = span.status.code === 'error';
    const barStart = Math.min(toColumns(span.startTime - traceStart), barWidth - 1);
    const barLength = Math.max(1, Math.min(toColumns(span.duration), barWidth - barStart));
    const bar = paint(hasFailed ? RED : CYAN, '█'.repeat(barLength));
    const cells = [
      paint(DIM, fitToWidth(formatService(span), serviceWidth)),
      fitToWidth(label, labelWidth),
      ' '.repeat(barStart) + bar + ' '.repeat(barWidth - barStart - barLength),
      formatTime(span.duration).padStart(DURATION_WIDTH),
    ];
    const outcome = hasFailed ? paint(RED, formatFailure(span)) : formatHttpStatus(span);
    return `  ${cells.join('  ')}  ${outcome}`.trimEnd();
  });
  if (shown.length < spans.length) {
    lines.push(
      paint(DIM, `  … and ${spans.length - shown.length} more; failed and slow spans are shown first`),
    );
  }
  const count = `${spans.length} span${spans.length === 1 ? '' : 's'}`;
  const summary = `${count}, ${formatTime(totalMs)}${note ? ` (${note})` : ''}`;
  return `${paint(BOLD, `trace ${printable(traceId)}`)}  ${summary}\n${lines.join('\n')}\n\n`;
}

/**
 * Selects up to `limit` spans: the first root, then failed spans, then the slowest. A span's ancestors are
 * selected with it if they all fit.
 */
function selectImportantSpans(rows: Row<DrawnSpan>[], limit: number): DrawnSpan[] {
  const failureRank = ({ span }: Row<DrawnSpan>) => Number(span.status.code === 'error');
  const ranked = rows.toSorted(
    (a, b) => failureRank(b) - failureRank(a) || b.span.duration - a.span.duration,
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
function addTreeLines(rows: Row<DrawnSpan>[]): { span: DrawnSpan; label: string }[] {
  const indents = [''];
  return rows.map(({ span, depth, isLast }) => {
    const indent = indents[depth] ?? '';
    const indentsChildren = depth > 0 && depth <= MAX_INDENT_DEPTH;
    const childIndent = indent + (isLast ? '   ' : '│  ');
    indents[depth + 1] = indentsChildren ? childIndent : indent;
    const connector = isLast ? '└─ ' : '├─ ';
    const prefix = depth === 0 ? '' : indent + connector;
    return { span, label: prefix + printable(getSpanLabel(span)) };
  });
}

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
