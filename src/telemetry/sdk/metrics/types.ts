// The internal interfaces of `@opentelemetry/sdk-metrics` that the classes in this folder receive or
// implement. The SDK does not export them.
import type { Attributes, Context, HrTime, MetricAdvice, ValueType } from '@opentelemetry/api';
import type { AggregationTemporality, InstrumentType, MetricData } from '@opentelemetry/sdk-metrics';

/**
 * The most series that a metric can have, including the overflow series, unless a view or reader sets a
 * limit.
 */
export const DEFAULT_CARDINALITY_LIMIT = 2000;

export interface Descriptor {
  readonly name: string;
  readonly description: string;
  readonly unit: string;
  readonly type: InstrumentType;
  readonly valueType: ValueType;
  readonly advice: MetricAdvice;
}

/** The aggregated measurements of one series. */
export interface Accumulation {
  record(value: number): void;
  setStartTime(time: HrTime): void;
  toPointValue(): unknown;
  /**
   * Set on the result of `Aggregator.diff` if the total of a monotonic sum has decreased, which means that
   * the counter restarted.
   */
  readonly reset?: boolean;
}

export interface Aggregator {
  /** Only the aggregator of sums has this property. */
  readonly monotonic?: boolean;
  /** Returns `undefined` if a view drops the instrument. */
  createAccumulation(startTime: HrTime): Accumulation | undefined;
  merge(earlier: Accumulation, later: Accumulation): Accumulation;
  diff(previous: Accumulation, current: Accumulation): Accumulation;
  toMetricData(
    descriptor: Descriptor,
    temporality: AggregationTemporality,
    points: [Attributes, Accumulation][],
    endTime: HrTime,
  ): MetricData | undefined;
}

/** The part of a view that filters attributes. */
export interface AttributesProcessor {
  process(attributes: Attributes, context?: Context): Attributes;
}

/** The SDK's `MetricCollector`. There is one for each metric reader. */
export interface Collector {
  selectAggregationTemporality(type: InstrumentType): AggregationTemporality;
}
