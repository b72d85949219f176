import { groupBy, hasCrashed } from '../../../view/span-rows.js';
import type { ReportData, Span } from '../data.js';

export interface Trace {
  readonly id: string;
  readonly spans: readonly Span[];
  /** The span that names the trace in the list: its root, or its earliest span if the root is missing. */
  readonly root: Span;
  readonly start: number;
  readonly duration: number;
  readonly errors: number;
}

export const hasFailed = (span: Span): boolean => span.status.code === 'error' || hasCrashed(span);

/** Groups the report's spans into traces, keyed by trace id and ordered by start time. */
export function readTraces({ processes }: ReportData): Map<string, Trace> {
  const all = processes.flatMap(({ resource, spans }) =>
    spans.map((span) => Object.assign(span, { resource })),
  );
  const traces = [...groupBy<Span, string>(all, (span) => span.traceId)].map(([id, spans]): Trace => {
    const first = spans.reduce((a, b) => (b.startTime <= a.startTime ? b : a));
    const start = first.startTime;
    return {
      id,
      spans,
      root: spans.find((span) => span.parentSpanId === undefined) ?? first,
      start,
      duration: spans.reduce((longest, span) => Math.max(longest, span.startTime - start + span.duration), 0),
      errors: spans.filter(hasFailed).length,
    };
  });
  return new Map(traces.sort((a, b) => a.start - b.start).map((trace) => [trace.id, trace]));
}
