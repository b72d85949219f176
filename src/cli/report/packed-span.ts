import { type ReceivedSpan, readSpans } from '../../view/otlp-json.js';
import { isStall } from '../../view/span-rows.js';
import type { Attributes, Span } from './data.js';

/** A span stored as JSON text, which takes less memory than objects and has a known size. */
export interface PackedSpan {
  readonly traceId: string;
  readonly spanId: string;
  readonly parentSpanId: string | undefined;
  /**
   * Set if the span is one side of a remote call, so that another process may export a span for the other
   * side. `probewright run` waits a little for that span before it prints the trace.
   */
  readonly side: 'caller' | 'callee' | undefined;
  /** Whether the span reports a blocked event loop. */
  readonly isStall: boolean;
  readonly json: string;
  /**
   * The resource's attributes as JSON. Spans with the same resource in one export request share this string.
   */
  readonly resource: string;
  /**
   * The estimated memory use. The size of a shared `resource` string is counted only in the first span that
   * has it.
   */
  readonly bytes: number;
}

/** Longer strings are truncated to this many characters, so that one value cannot fill the report. */
const MAX_TEXT_LENGTH = 8000;
/** The estimated size of a `PackedSpan` object and its ids, apart from the JSON. */
const OVERHEAD_BYTES = 200;

/**
 * Converts the body of an OTLP/JSON export request to packed spans, and throws if the body is malformed. Any
 * program may have sent the request, so every field is validated or coerced.
 */
export function packSpans(body: unknown): PackedSpan[] {
  const resources = new Map<Attributes, string>();
  try {
    return readSpans(body, { timeEvents: true }).map((received) => {
      const span = normalizeSpan(received);
      const json = JSON.stringify(span);
      const cached = resources.get(received.resource);
      const resource = cached ?? JSON.stringify(normalizeAttributes(received.resource));
      resources.set(received.resource, resource);
      const bytes = OVERHEAD_BYTES + Buffer.byteLength(json) + (cached ? 0 : Buffer.byteLength(resource));
      const { traceId, spanId, parentSpanId } = span;
      return {
        traceId,
        spanId,
        parentSpanId,
        side: getCallSide(received),
        isStall: isStall(span),
        json,
        resource,
        bytes,
      };
    });
  } catch {
    throw new Error('it is malformed');
  }
}

export function unpackSpans(spans: readonly PackedSpan[]): Span[] {
  const resources = new Map<string, Attributes>();
  return spans.map(({ json, resource }) => {
    if (!resources.has(resource)) resources.set(resource, JSON.parse(resource));
    return Object.assign(JSON.parse(json), { resource: resources.get(resource) });
  });
}

function getCallSide({ kind, attributes }: ReceivedSpan): PackedSpan['side'] {
  if (kind === 'server' || kind === 'consumer') return 'callee';
  // A database server exports no span for its side of the call, so do not make `probewright run` wait for
  // one.
  const isDatabase = 'db.system.name' in attributes || 'db.system' in attributes;
  return kind === 'producer' || (kind === 'client' && !isDatabase) ? 'caller' : undefined;
}

function normalizeSpan(span: ReceivedSpan): Omit<Span, 'resource'> {
  const { startTime, duration, status } = span;
  if (!Number.isFinite(startTime + duration)) throw new TypeError('not a time');
  return {
    traceId: normalizeId(span.traceId),
    spanId: normalizeId(span.spanId),
    parentSpanId: span.parentSpanId === undefined ? undefined : normalizeId(span.parentSpanId),
    name: toBoundedText(span.name),
    kind: span.kind,
    startTime,
    duration: Math.max(duration, 0),
    status: {
      code: status.code === 'ok' || status.code === 'error' ? status.code : 'unset',
      message: status.message === undefined ? undefined : toBoundedText(status.message),
    },
    scope: toBoundedText(span.scope),
    attributes: normalizeAttributes(span.attributes),
    events: span.events.map((event: ReceivedSpan['events'][number] & { time?: number }) => ({
      name: toBoundedText(event.name),
      time: Number.isFinite(event.time) ? Number(event.time) : startTime,
      attributes: normalizeAttributes(event.attributes),
    })),
    // A link may have attributes but no valid span context, so its ids are not validated.
    links: span.links.map(({ traceId, spanId, attributes }) => ({
      traceId: toBoundedText(traceId).toLowerCase(),
      spanId: toBoundedText(spanId).toLowerCase(),
      attributes: normalizeAttributes(attributes),
    })),
  };
}

function normalizeId(value: unknown): string {
  if (typeof value !== 'string' || !/^[\da-f]{1,32}$/i.test(value)) throw new TypeError('not an id');
  return value.toLowerCase();
}

function normalizeAttributes(attributes: Attributes): Attributes {
  const scalar = (value: unknown) =>
    typeof value === 'boolean' || Number.isFinite(value) ? value : toBoundedText(value);
  return Object.fromEntries(
    Object.entries(attributes).map(([key, value]) => [
      toBoundedText(key),
      Array.isArray(value) ? value.map(scalar) : scalar(value),
    ]),
  );
}

function toBoundedText(value: unknown): string {
  const full = typeof value === 'object' && value !== null ? JSON.stringify(value) : String(value ?? '');
  if (full.length <= MAX_TEXT_LENGTH) return full;
  return `${full.slice(0, MAX_TEXT_LENGTH)}… (${full.length - MAX_TEXT_LENGTH} more characters)`;
}
