import type { TraceFields } from 'probewright/probe';
import { parseLine } from './library.js';

const TRACE_KEY = /"(?:trace_id|span_id|trace_flags)":/;

/** Appends the trace fields to a serialized JSON line, except those that the line already has. */
export function addTraceFields(line: string, fields: TraceFields): string {
  const end = line.lastIndexOf('}');
  if (end === -1) return line;
  // `TRACE_KEY` also matches nested fields. If it matches, parse the line to see which exist at the top
  // level.
  const existing = TRACE_KEY.test(line) ? parseLine(line) : undefined;
  let added = '';
  for (const key in fields) {
    if (existing?.[key] === undefined) added += `,"${key}":"${fields[key as keyof TraceFields]}"`;
  }
  // An empty object, `{}`, needs no leading comma.
  return line.slice(0, end) + (end === 1 ? added.slice(1) : added) + line.slice(end);
}
