// Encodes metrics as OTLP protobuf. In a call such as `out.text(1, name)`, the first number is a field number
// from `metrics.proto` of opentelemetry-proto.
import { type HrTime, ValueType } from '@opentelemetry/api';
import {
  AggregationTemporality,
  type DataPoint,
  DataPointType,
  type ExponentialHistogram,
  type Histogram,
  type MetricData,
} from '@opentelemetry/sdk-metrics';
import { toTime } from './fields.js';
import { writeAttributes } from './values.js';
import { fitsInt64, SPAN_ID_BYTES, TRACE_ID_BYTES, toCount64, type Writer } from './writer.js';

export interface Exemplar {
  readonly value: number;
  readonly time: HrTime;
  readonly traceId?: string | undefined;
  readonly spanId?: string | undefined;
}

/**
 * The SDK's histogram data points have no exemplars, so the agent adds this property when it collects them.
 */
export interface WithExemplars {
  exemplars?: readonly Exemplar[];
}

/** The numbers of the fields that hold each type of data in the protobuf message `Metric`. */
const GAUGE_FIELD = 5;
const SUM_FIELD = 7;
const HISTOGRAM_FIELD = 9;
const EXPONENTIAL_HISTOGRAM_FIELD = 10;

/** OTLP's values for the temporality, which differ from the SDK's. */
const OTLP_DELTA = 1;
const OTLP_CUMULATIVE = 2;

export function writeMetric(out: Writer, metric: MetricData): void {
  const { name, description, unit, valueType } = metric.descriptor;
  out.text(1, name);
  out.text(2, description);
  out.text(3, unit);

  function writeData<Value>(
    field: number,
    points: DataPoint<Value>[],
    write: (point: DataPoint<Value>) => void,
  ): void {
    const data = out.open(field);
    for (const point of points) {
      const start = out.open(1);
      out.time(2, toTime(point.startTime, point.endTime));
      out.time(3, toTime(point.endTime));
      write(point);
      out.close(start);
    }
    if (metric.dataPointType !== DataPointType.GAUGE) {
      out.int(
        2,
        metric.aggregationTemporality === AggregationTemporality.DELTA ? OTLP_DELTA : OTLP_CUMULATIVE,
      );
    }
    if (metric.dataPointType === DataPointType.SUM) out.int(3, metric.isMonotonic ? 1 : 0);
    out.close(data);
  }

  if (metric.dataPointType === DataPointType.HISTOGRAM) {
    writeData(HISTOGRAM_FIELD, metric.dataPoints, (point) => writeHistogram(out, point));
  } else if (metric.dataPointType === DataPointType.EXPONENTIAL_HISTOGRAM) {
    writeData(EXPONENTIAL_HISTOGRAM_FIELD, metric.dataPoints, (point) => writeExponential(out, point));
  } else {
    const field = metric.dataPointType === DataPointType.SUM ? SUM_FIELD : GAUGE_FIELD;
    writeData(field, metric.dataPoints, ({ value, attributes }) => {
      if (valueType === ValueType.INT && fitsInt64(value)) out.fixed64(6, value);
      else out.double(4, value);
      writeAttributes(out, 7, attributes);
    });
  }
}

function writeHistogram(
  out: Writer,
  { value, attributes, exemplars }: DataPoint<Histogram> & WithExemplars,
): void {
  out.fixed64(4, toCount64(value.count));
  out.double(5, value.sum);
  writePacked(out, 6, value.buckets.counts, (count) => out.untaggedFixed64(toCount64(count)));
  writePacked(out, 7, value.buckets.boundaries, (bound) => out.untaggedDouble(bound));
  writeExemplars(out, 8, exemplars);
  writeAttributes(out, 9, attributes);
  out.double(11, value.min);
  out.double(12, value.max);
}

function writeExponential(
  out: Writer,
  { value, attributes, exemplars }: DataPoint<ExponentialHistogram> & WithExemplars,
): void {
  writeAttributes(out, 1, attributes);
  out.fixed64(4, toCount64(value.count));
  out.double(5, value.sum);
  out.zigzag(6, value.scale);
  out.fixed64(7, toCount64(value.zeroCount));
  writeBuckets(out, 8, value.positive);
  writeBuckets(out, 9, value.negative);
  writeExemplars(out, 11, exemplars);
  out.double(12, value.min);
  out.double(13, value.max);
}

function writeBuckets(
  out: Writer,
  field: number,
  { offset, bucketCounts }: ExponentialHistogram['positive'],
): void {
  const start = out.open(field);
  out.zigzag(1, offset);
  writePacked(out, 2, bucketCounts, (count) => out.untaggedInt(toCount64(count)));
  out.close(start);
}

function writeExemplars(out: Writer, field: number, exemplars: readonly Exemplar[] = []): void {
  for (const { time, value, spanId, traceId } of exemplars) {
    const start = out.open(field);
    out.time(2, toTime(time));
    out.double(3, value);
    out.id(4, spanId, SPAN_ID_BYTES);
    out.id(5, traceId, TRACE_ID_BYTES);
    out.close(start);
  }
}

function writePacked(
  out: Writer,
  field: number,
  values: readonly number[],
  write: (value: number) => void,
): void {
  if (values.length === 0) return;
  const start = out.open(field);
  for (const value of values) write(value);
  out.close(start);
}
