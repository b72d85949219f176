// The types of findings. Everything in this folder except terminal.ts also runs in a browser, so that the
// terminal and the HTML report apply the same rules.
import type { DrawnSpan } from '../span-rows.js';

export interface AnalysedSpan extends DrawnSpan {
  readonly scope: string;
  readonly events: readonly { name: string; time: number; attributes: DrawnSpan['attributes'] }[];
}

export type FindingKind =
  | 'crash'
  | 'unfinished'
  | 'blocked-loop'
  | 'repeated-query'
  | 'pool-wait'
  | 'slow-connection'
  | 'unexplained-time';

/** A line of the app's code. */
export interface CodeOrigin {
  readonly function: string | undefined;
  readonly file: string;
  readonly line: number | undefined;
}

/** One case of a problem, in one trace. */
export interface Occurrence {
  readonly kind: FindingKind;
  /** Occurrences of one kind in one service are grouped if they have the same key. */
  readonly key: string;
  /** What happened, such as "Query repeated 20 times". */
  readonly title: string;
  /** The statement, pool, host or error that is involved. */
  readonly detail: string | undefined;
  /** The name of the request or job, if it is known. */
  readonly request: string | undefined;
  readonly origin?: CodeOrigin | undefined;
  /** The span to show to the user. */
  readonly span: AnalysedSpan;
  /** The delay that the occurrence has caused, in milliseconds. */
  readonly lostMs: number;
  /** For unexplained time, or a stall without a stack, the spans whose CPU samples may explain it. */
  readonly sampledSpanIds?: readonly string[] | undefined;
}

/** All occurrences of one problem. Every field but `count` and `totalMs` describes the worst occurrence. */
export interface Finding {
  readonly kind: FindingKind;
  readonly title: string;
  readonly detail: string | undefined;
  readonly service: string;
  readonly request: string | undefined;
  readonly origin: CodeOrigin | undefined;
  readonly traceId: string;
  readonly spanId: string;
  readonly count: number;
  /** The total delay that the occurrences have caused, in milliseconds. */
  readonly totalMs: number;
}

export function readCodeOrigin({ attributes }: DrawnSpan): CodeOrigin | undefined {
  const file = attributes['code.file.path'];
  if (typeof file !== 'string') return undefined;
  const name = attributes['code.function.name'];
  return {
    function: name ? String(name) : undefined,
    file,
    line: Number(attributes['code.line.number']) || undefined,
  };
}

/** Formats as a stack trace does: `loadItems (src/orders.js:12)`, or only the file and line. */
export function formatOrigin({ function: name, file, line }: CodeOrigin): string {
  const place = line ? `${file}:${line}` : file;
  return name && place ? `${name} (${place})` : (name ?? place);
}
