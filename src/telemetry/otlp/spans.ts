// Encodes spans as OTLP protobuf. In a call such as `out.text(5, span.name)`, the first argument is a field
// number from `trace.proto` of opentelemetry-proto.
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
import { truncate } from '../../base/truncate.js';
import type { Primitive } from './any-value.js';
import { getTraceFlags, serializeTraceState, toEnum, toText, toTime } from './fields.js';
import { writeAttributes, writeEntries } from './values.js';
import { SPAN_ID_BYTES, TRACE_ID_BYTES, toUint32, type Writer } from './writer.js';

/** A span's trace id and span id, split into 32-bit integers. Word 0 is the most significant. */
export interface IdWords {
  readonly traceWord0: number;
  readonly traceWord1: number;
  readonly traceWord2: number;
  readonly traceWord3: number;
  readonly spanWord0: number;
  readonly spanWord1: number;
  readonly traceFlags: number;
}

/**
 * The ids of a span and its parent as numbers. This form cannot express a trace state or a remote parent. For
 * a span that has either, `EncodableSpan.binaryIds` returns `undefined`.
 */
export interface BinaryIds {
  readonly span: IdWords;
  readonly parent: IdWords | undefined;
}

/**
 * A `ReadableSpan` with optional members that are faster to encode: its ids as numbers, and its attributes as
 * `[key, value, key, value, …]`.
 */
export interface EncodableSpan extends ReadableSpan {
  binaryIds?(): BinaryIds | undefined;
  readonly attributeList?: { readonly entries: readonly Primitive[] | undefined };
}

// OTLP's `SpanFlags`, which are stored above the eight bits of the W3C trace flags.
const HAS_IS_REMOTE = 0x100;
const IS_REMOTE = 0x200;

const getSpanFlags = (context: SpanContext, parent: SpanContext | undefined): number =>
  getTraceFlags(context) | HAS_IS_REMOTE | (parent?.isRemote ? IS_REMOTE : 0);

/**
 * Encodes an OTLP `Span`. Throws if the span's own ids are invalid. Any other invalid field is replaced or
 * dropped.
 *
 * The SDK's limit on the length of attribute values does not cover the status message, so the message is
 * truncated here to `maxMessageLength`.
 */
export function writeSpan(out: Writer, span: EncodableSpan, maxMessageLength: number): void {
  const ids = span.binaryIds?.();
  if (ids) writeBinaryIds(out, ids);
  else writeContext(out, span);
  out.text(5, span.name);
  // OTLP reserves 0 for an unspecified kind, so its values are one higher than the API's.
  out.uint32(6, toEnum(span.kind, SpanKind.CONSUMER, 'the kind of a span') + 1);
  const startTime = toTime(span.startTime, span.endTime);
  out.time(7, startTime);
  out.time(8, toTime(span.endTime, startTime));
  const entries = span.attributeList?.entries;
  if (entries) writeEntries(out, 9, entries);
  else writeAttributes(out, 9, span.attributes);
  if (span.droppedAttributesCount) out.uint32(10, span.droppedAttributesCount);
  if (span.events.length > 0 || span.droppedEventsCount) writeEvents(out, span, startTime);
  if (span.links.length > 0 || span.droppedLinksCount) writeLinks(out, span);
  const { code, message } = span.status;
  const status = out.open(15);
  if (message !== undefined) out.text(2, truncate(toText(message), maxMessageLength));
  if (code) out.uint32(3, toEnum(code, SpanStatusCode.ERROR, 'the status code of a span'));
  out.close(status);
}

function writeBinaryIds(out: Writer, { span, parent }: BinaryIds): void {
  out.traceIdWords(1, span.traceWord0, span.traceWord1, span.traceWord2, span.traceWord3);
  out.spanIdWords(2, span.spanWord0, span.spanWord1);
  if (parent) out.spanIdWords(4, parent.spanWord0, parent.spanWord1);
  out.fixed32(16, span.traceFlags | HAS_IS_REMOTE);
}

function writeContext(out: Writer, span: ReadableSpan): void {
  const context = span.spanContext();
  const parent = span.parentSpanContext;
  if (!out.id(1, context.traceId, TRACE_ID_BYTES) || !out.id(2, context.spanId, SPAN_ID_BYTES)) {
    throw new RangeError('the trace id or span id is invalid');
  }
  out.text(3, serializeTraceState(context));
  out.id(4, parent?.spanId, SPAN_ID_BYTES);
  out.fixed32(16, getSpanFlags(context, parent));
}

function writeEvents(out: Writer, { events, droppedEventsCount }: ReadableSpan, spanStart: HrTime): void {
  for (const { time, name, attributes, droppedAttributesCount } of events) {
    const start = out.open(11);
    out.time(1, toTime(time, spanStart));
    out.text(2, name);
    writeAttributes(out, 3, attributes);
    out.uint32(4, droppedAttributesCount);
    out.close(start);
  }
  out.uint32(12, droppedEventsCount);
}

function writeLinks(out: Writer, { links, droppedLinksCount }: ReadableSpan): void {
  let dropped = toUint32(droppedLinksCount);
  for (const link of links) {
    const start = out.length;
    try {
      if (writeLink(out, link)) continue;
    } catch {
      warn(
        'a link of a span is dropped, as its context needs a traceId of 32 hexadecimal digits and a spanId of 16',
      );
    }
    // Discard the partly written link.
    out.length = start;
    dropped++;
  }
  out.uint32(14, dropped);
}

/**
 * Encodes a link. Throws if the link's context is malformed. Returns false if the caller must drop the link,
 * because one of its ids is all zeros and it has neither attributes nor a trace state. The OpenTelemetry
 * specification keeps a link with an all-zero id only if it has one of those two.
 */
function writeLink(out: Writer, { context, attributes, droppedAttributesCount }: Link): boolean {
  const start = out.open(13);
  const hasTraceId = writeLinkId(out, 1, context.traceId, INVALID_TRACEID);
  const hasSpanId = writeLinkId(out, 2, context.spanId, INVALID_SPANID);
  const afterIds = out.length;
  out.text(3, serializeTraceState(context));
  writeAttributes(out, 4, attributes);
  if (!(hasTraceId && hasSpanId) && out.length === afterIds) return false;
  out.uint32(5, droppedAttributesCount);
  out.fixed32(6, getSpanFlags(context, context));
  out.close(start);
  return true;
}

/** Writes an id of a link. Returns false if it is the all-zero `invalidId`, and throws if it is malformed. */
function writeLinkId(out: Writer, field: number, id: string, invalidId: string): boolean {
  const size = invalidId.length / 2;
  if (id === invalidId) {
    out.bytes(field, new Uint8Array(size));
    return false;
  }
  if (!out.id(field, id, size)) throw new RangeError('invalid id');
  return true;
}
