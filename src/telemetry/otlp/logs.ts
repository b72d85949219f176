import type { ReadableLogRecord } from '@opentelemetry/sdk-logs';
import { toLogBody } from './any-value.js';
import { toSeverity, toTime, traceFlagsOf } from './fields.js';
import { writeAttributes, writeValue } from './values.js';
import { SPAN_ID_BYTES, TRACE_ID_BYTES, type Writer } from './writer.js';

export function writeLogRecord(out: Writer, record: ReadableLogRecord): void {
  const { spanContext: span } = record;
  const observed = toTime(record.hrTimeObserved);
  out.time(1, toTime(record.hrTime, observed));
  out.count(2, toSeverity(record.severityNumber));
  out.text(3, record.severityText);
  const body = toLogBody(record.body);
  if (body !== undefined) writeValue(out, 5, body);
  writeAttributes(out, 6, record.attributes);
  out.count(7, record.droppedAttributesCount);
  const flags = span && traceFlagsOf(span);
  if (flags) out.fixed32(8, flags);
  if (out.id(9, span?.traceId, TRACE_ID_BYTES)) out.id(10, span?.spanId, SPAN_ID_BYTES);
  out.time(11, observed);
  out.text(12, record.eventName);
}
