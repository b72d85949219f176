import type { ReadableLogRecord } from '@opentelemetry/sdk-logs';
import { toLogBody } from './any-value.js';
import { getTraceFlags, toSeverity, toTime } from './fields.js';
import { writeAttributes, writeValue } from './values.js';
import { SPAN_ID_BYTES, TRACE_ID_BYTES, type Writer } from './writer.js';

/** Encodes an OTLP `LogRecord`. The numbers are the field numbers in `logs.proto` of opentelemetry-proto. */
export function writeLogRecord(out: Writer, record: ReadableLogRecord): void {
  const { spanContext } = record;
  const observed = toTime(record.hrTimeObserved);
  out.time(1, toTime(record.hrTime, observed));
  out.uint32(2, toSeverity(record.severityNumber));
  out.text(3, record.severityText);
  const body = toLogBody(record.body);
  if (body !== undefined) writeValue(out, 5, body);
  writeAttributes(out, 6, record.attributes);
  out.uint32(7, record.droppedAttributesCount);
  const flags = spanContext && getTraceFlags(spanContext);
  if (flags) out.fixed32(8, flags);
  const hasTraceId = out.id(9, spanContext?.traceId, TRACE_ID_BYTES);
  if (hasTraceId) out.id(10, spanContext?.spanId, SPAN_ID_BYTES);
  out.time(11, observed);
  out.text(12, record.eventName);
}
