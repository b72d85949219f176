// Converts OTLP/JSON export requests into flat, plain objects, for `probewright/testing` and the command
// line.
import { SPAN_KINDS, STATUS_CODES } from './waterfall.js';

/** Attributes as plain values: strings, numbers, booleans, arrays and objects. Bytes are a base64 string. */
export type Attributes = Record<string, unknown>;

/** The process and the instrumentation that produced a span, metric, log record or profile. */
export interface Source {
  /** The attributes of the resource, such as `service.name`. */
  resource: Attributes;
  /** The name of the tracer, meter or logger. For a probe, it is `probewright/<id>`. */
  scope: string;
}

/** A span that an app has exported. */
export interface ReceivedSpan extends Source {
  /** The span's name, such as `GET /users/:id`. */
  name: string;
  /** The span's `SpanKind`, in lower case. */
  kind: 'internal' | 'server' | 'client' | 'producer' | 'consumer';
  /** The id of the span's trace, as 32 hexadecimal digits. */
  traceId: string;
  /** The span's id, as 16 hexadecimal digits. */
  spanId: string;
  /** The `spanId` of the parent span, or `undefined` for the root of a trace. */
  parentSpanId: string | undefined;
  /** When the span started, in milliseconds since the epoch. */
  startTime: number;
  /** How long the span lasted, in milliseconds. */
  duration: number;
  /** The span's status. `message` is absent if it is empty. */
  status: { code: 'unset' | 'ok' | 'error'; message?: string };
  /** The span's attributes, by name. */
  attributes: Attributes;
  /** The span's events. A recorded error is an event named `exception`. */
  events: { name: string; attributes: Attributes }[];
  /** The span's links to other spans. */
  links: { traceId: string; spanId: string; attributes: Attributes }[];
}

/** One export of a metric. */
export interface ReceivedMetric extends Source {
  /** The instrument's name, such as `http.server.request.duration`. */
  name: string;
  /** The instrument's unit, such as `s`, or an empty string. */
  unit: string;
  /**
   * One data point for each set of attributes. The points of a counter or gauge have `value`. Those of a
   * histogram have `count` and `sum`, and `boundaries` unless the histogram is exponential.
   */
  points: { attributes: Attributes; value?: number; count?: number; sum?: number; boundaries?: number[] }[];
}

/** A log record that an app has exported. */
export interface ReceivedLog extends Source {
  /** The record's body, which is usually the message as a string. */
  body: unknown;
  /** The name of the event, if the record is an OpenTelemetry event. */
  eventName: string | undefined;
  /** The `SeverityNumber`, from 1 to 24. For example, 9 is INFO and 17 is ERROR. */
  severity: number | undefined;
  /** The level as the logger names it, such as `info`. */
  severityText: string | undefined;
  /** The record's timestamp, in milliseconds since the epoch. */
  time: number;
  /** The trace id of the span in which the record was emitted, if any. */
  traceId: string | undefined;
  /** The id of the span in which the record was emitted, if any. */
  spanId: string | undefined;
  /** The record's attributes, by name. */
  attributes: Attributes;
}

// biome-ignore lint/suspicious/noExplicitAny: parsed OTLP/JSON
export type Json = any;

/**
 * Returns the spans in a request. With `timeEvents`, each event also has a `time`, in milliseconds since the
 * epoch.
 */
export function readSpans(body: Json, { timeEvents = false } = {}): ReceivedSpan[] {
  return flattenItems(body.resourceSpans, 'scopeSpans', 'spans', (span) => ({
    name: span.name,
    kind: SPAN_KINDS[span.kind - 1] ?? 'internal',
    traceId: span.traceId,
    spanId: span.spanId,
    parentSpanId: span.parentSpanId || undefined,
    startTime: Number(span.startTimeUnixNano) / 1e6,
    duration: Number(BigInt(span.endTimeUnixNano) - BigInt(span.startTimeUnixNano)) / 1e6,
    status: {
      code: STATUS_CODES[span.status?.code ?? 0] ?? 'unset',
      ...(span.status?.message ? { message: span.status.message } : {}),
    },
    attributes: readAttributes(span),
    events: (span.events ?? []).map((event: Json) => ({
      name: event.name,
      attributes: readAttributes(event),
      ...(timeEvents ? { time: Number(event.timeUnixNano) / 1e6 } : {}),
    })),
    links: (span.links ?? []).map((link: Json) => ({
      traceId: link.traceId,
      spanId: link.spanId,
      attributes: readAttributes(link),
    })),
  }));
}

export function readMetrics(body: Json): ReceivedMetric[] {
  return flattenItems(body.resourceMetrics, 'scopeMetrics', 'metrics', (metric) => {
    const data = metric.histogram ?? metric.exponentialHistogram ?? metric.sum ?? metric.gauge;
    const points = (data?.dataPoints ?? []).map((point: Json) => ({
      attributes: readAttributes(point),
      ...(point.count === undefined
        ? { value: Number(point.asDouble ?? point.asInt) }
        : { count: Number(point.count), sum: point.sum, boundaries: point.explicitBounds }),
    }));
    return { name: metric.name, unit: metric.unit ?? '', points };
  });
}

export function readLogs(body: Json): ReceivedLog[] {
  return flattenItems(body.resourceLogs, 'scopeLogs', 'logRecords', (log) => ({
    body: toPlainValue(log.body),
    eventName: log.eventName,
    severity: log.severityNumber,
    severityText: log.severityText,
    time: Number(BigInt(log.timeUnixNano ?? 0) / 1000n) / 1000,
    traceId: log.traceId,
    spanId: log.spanId,
    attributes: readAttributes(log),
  }));
}

/**
 * A request groups its items (spans, metrics or log records) by resource and then by scope. Returns the items
 * as one flat list, in which each item has `resource` and `scope` fields.
 */
export function flattenItems<Item>(
  resourceGroups: Json,
  scopesKey: string,
  itemsKey: string,
  read: (item: Json) => Item,
): (Item & Source)[] {
  return (resourceGroups ?? []).flatMap((resourceGroup: Json) => {
    const resource = readAttributes(resourceGroup.resource);
    return (resourceGroup[scopesKey] ?? []).flatMap((scopeGroup: Json) =>
      (scopeGroup[itemsKey] ?? []).map((item: Json) => ({
        ...read(item),
        resource,
        scope: scopeGroup.scope?.name ?? '',
      })),
    );
  });
}

function readAttributes(holder: Json): Attributes {
  return Object.fromEntries(
    (holder?.attributes ?? []).map(({ key, value }: Json) => [key, toPlainValue(value)]),
  );
}

/** Converts an OTLP `AnyValue` to a plain value. */
export function toPlainValue(value: Json): unknown {
  if (value?.arrayValue) return (value.arrayValue.values ?? []).map(toPlainValue);
  if (value?.kvlistValue) return readAttributes({ attributes: value.kvlistValue.values });
  const number = value?.intValue ?? value?.doubleValue;
  if (number !== undefined) return Number(number);
  return value?.stringValue ?? value?.boolValue ?? value?.bytesValue;
}
