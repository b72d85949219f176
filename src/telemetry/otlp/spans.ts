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
import { cut } from '../../base/truncate.js';
import type { Primitive } from './any-value.js';
import { toEnum, toText, toTime, traceFlagsOf, traceStateOf } from './fields.js';
import { writeAttributes, writeEntries } from './values.js';
import { SPAN_ID_BYTES, TRACE_ID_BYTES, toCount, type Writer } from './writer.js';

/** A span's generated ids as 32-bit words, with the most significant first. */
export interface IdWords {
  readonly traceWord0: number;
  readonly traceWord1: number;
  readonly traceWord2: number;
  readonly traceWord3: number;
  readonly spanWord0: number;
  readonly spanWord1: number;
  readonly traceFlags: number;
}

/** The ids of a span that has no trace state, and of its parent, which is in the same thread. */
export interface BinaryIds {
  readonly own: IdWords;
  readonly parent: IdWords | undefined;
}

/** A span that may offer its ids and attributes in a form that is cheaper to encode than the SDK's interface. */
export interface EncodableSpan extends ReadableSpan {
  binaryIds?(): BinaryIds | undefined;
  readonly attributeList?: { readonly entries: readonly Primitive[] | undefined };
}

const KNOWS_IF_REMOTE = 0x100;
const IS_REMOTE = 0x200;

const flagsOf = (context: SpanContext, parent: SpanContext | undefined): number =>
  traceFlagsOf(context) | KNOWS_IF_REMOTE | (parent?.isRemote ? IS_REMOTE : 0);

/**
 * Throws if the span's own ids are invalid. Any other invalid field is replaced or dropped. The span has applied its
 * limits to every text but the message of its status.
 */
export function writeSpan(out: Writer, span: EncodableSpan, maxMessageLength: number): void {
  const ids = span.binaryIds?.();
  if (ids) writeBinaryIds(out, ids);
  else writeContext(out, span);
  out.text(5, span.name);
  out.count(6, toEnum(span.kind, SpanKind.CONSUMER, 'the kind of a span') + 1);
  const startTime = toTime(span.startTime, span.endTime);
  out.time(7, startTime);
  out.time(8, toTime(span.endTime, startTime));
  const entries = span.attributeList?.entries;
  if (entries) writeEntries(out, 9, entries);
  else writeAttributes(out, 9, span.attributes);
  if (span.droppedAttributesCount) out.count(10, span.droppedAttributesCount);
  if (span.events.length > 0 || span.droppedEventsCount) writeEvents(out, span, startTime);
  if (span.links.length > 0 || span.droppedLinksCount) writeLinks(out, span);
  const { code, message } = span.status;
  const status = out.open(15);
  if (message !== undefined) out.text(2, cut(toText(message), maxMessageLength));
  if (code) out.count(3, toEnum(code, SpanStatusCode.ERROR, 'the status code of a span'));
  out.close(status);
}

function writeBinaryIds(out: Writer, { own, parent }: BinaryIds): void {
  out.traceIdWords(1, own.traceWord0, own.traceWord1, own.traceWord2, own.traceWord3);
  out.spanIdWords(2, own.spanWord0, own.spanWord1);
  if (parent) out.spanIdWords(4, parent.spanWord0, parent.spanWord1);
  out.fixed32(16, own.traceFlags | KNOWS_IF_REMOTE);
}

function writeContext(out: Writer, span: ReadableSpan): void {
  const own = span.spanContext();
  const parent = span.parentSpanContext;
  if (!out.id(1, own.traceId, TRACE_ID_BYTES) || !out.id(2, own.spanId, SPAN_ID_BYTES))
    throw new RangeError('the trace id or span id is invalid');
  out.text(3, traceStateOf(own));
  out.id(4, parent?.spanId, SPAN_ID_BYTES);
  out.fixed32(16, flagsOf(own, parent));
}

function writeEvents(out: Writer, { events, droppedEventsCount }: ReadableSpan, spanStart: HrTime): void {
  for (const { time, name, attributes, droppedAttributesCount } of events) {
    const start = out.open(11);
    out.time(1, toTime(time, spanStart));
    out.text(2, name);
    writeAttributes(out, 3, attributes);
    out.count(4, droppedAttributesCount);
    out.close(start);
  }
  out.count(12, droppedEventsCount);
}

function writeLinks(out: Writer, { links, droppedLinksCount }: ReadableSpan): void {
  let dropped = toCount(droppedLinksCount);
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
  out.count(14, dropped);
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
