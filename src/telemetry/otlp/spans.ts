import {
  type HrTime,
  INVALID_SPANID,
  INVALID_TRACEID,
  type Link,
  type SpanContext,
  SpanKind,
  SpanStatusCode,
} from '@opentelemetry/api';
import type { ReadableSpan } from '@opentelemetry/sdk-trace';
import { warn } from '../../base/diag.js';
import { cut } from '../../probe/spans/cut.js';
import { toEnum, toText, toTime, traceFlagsOf, traceStateOf } from './fields.js';
import { writeAttributes } from './values.js';
import { SPAN_ID_BYTES, TRACE_ID_BYTES, toCount, type Writer } from './writer.js';

const KNOWS_IF_REMOTE = 0x100;
const IS_REMOTE = 0x200;

const flagsOf = (context: SpanContext, parent: SpanContext | undefined): number =>
  traceFlagsOf(context) | KNOWS_IF_REMOTE | (parent?.isRemote ? IS_REMOTE : 0);

/**
 * Throws if the span's own ids are invalid. Any other invalid field is replaced or dropped. The SDK limits every text
 * of a span but the message of its status.
 */
export function writeSpan(out: Writer, span: ReadableSpan, maxMessageLength: number): void {
  const own = span.spanContext();
  if (!out.id(1, own.traceId, TRACE_ID_BYTES) || !out.id(2, own.spanId, SPAN_ID_BYTES))
    throw new RangeError('the trace id or span id is invalid');
  out.text(3, traceStateOf(own));
  out.id(4, span.parentSpanContext?.spanId, SPAN_ID_BYTES);
  out.text(5, span.name);
  out.count(6, toEnum(span.kind, SpanKind.CONSUMER, 'the kind of a span') + 1);
  const startTime = toTime(span.startTime, span.endTime);
  out.time(7, startTime);
  out.time(8, toTime(span.endTime, startTime));
  writeAttributes(out, 9, span.attributes);
  out.count(10, span.droppedAttributesCount);
  if (span.events.length > 0) writeEvents(out, span, startTime);
  out.count(12, span.droppedEventsCount);
  const invalidLinks = span.links.length > 0 ? writeLinks(out, span) : 0;
  out.count(14, toCount(span.droppedLinksCount) + invalidLinks);
  const { code, message } = span.status;
  const status = out.open(15);
  if (message !== undefined) out.text(2, cut(toText(message), maxMessageLength));
  out.count(3, toEnum(code, SpanStatusCode.ERROR, 'the status code of a span'));
  out.close(status);
  out.fixed32(16, flagsOf(own, span.parentSpanContext));
}

function writeEvents(out: Writer, { events }: ReadableSpan, spanStart: HrTime): void {
  for (const { time, name, attributes, droppedAttributesCount } of events) {
    const start = out.open(11);
    out.time(1, toTime(time, spanStart));
    out.text(2, name);
    writeAttributes(out, 3, attributes);
    out.count(4, droppedAttributesCount);
    out.close(start);
  }
}

/** Returns how many links were dropped. */
function writeLinks(out: Writer, { links }: ReadableSpan): number {
  let dropped = 0;
  for (const link of links) {
    const start = out.length;
    try {
      if (writeLink(out, link)) continue;
    } catch {
      warn(
        'a link of a span is dropped, as its context needs a traceId of 32 hexadecimal digits and a spanId of 16',
      );
    }
    out.length = start;
    dropped++;
  }
  return dropped;
}

/**
 * Throws if the link's context is malformed. Ids of zeros are those of a span that was never started. The
 * specification keeps a link with such ids only if it has attributes or a trace state; otherwise this returns false.
 */
function writeLink(out: Writer, { context, attributes, droppedAttributesCount }: Link): boolean {
  const start = out.open(13);
  const hasTraceId = writeLinkId(out, 1, context.traceId, INVALID_TRACEID);
  const hasSpanId = writeLinkId(out, 2, context.spanId, INVALID_SPANID);
  const afterIds = out.length;
  out.text(3, traceStateOf(context));
  writeAttributes(out, 4, attributes);
  if (!(hasTraceId && hasSpanId) && out.length === afterIds) return false;
  out.count(5, droppedAttributesCount);
  out.fixed32(6, flagsOf(context, context));
  out.close(start);
  return true;
}

/** Returns whether the id is other than `zeros`. */
function writeLinkId(out: Writer, field: number, id: string, zeros: string): boolean {
  const size = zeros.length / 2;
  if (id === zeros) out.bytes(field, new Uint8Array(size));
  else if (!out.id(field, id, size)) throw new RangeError('invalid id');
  return id !== zeros;
}
