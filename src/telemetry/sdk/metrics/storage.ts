import type { HrTime } from '@opentelemetry/api';
import type { MetricData } from '@opentelemetry/sdk-metrics';
import {
  type Aggregator,
  type AttributesProcessor,
  type Collector,
  DEFAULT_CARDINALITY_LIMIT,
  type Descriptor,
} from './types.js';

/**
 * The base class of Probewright's replacements for the SDK's metric storage classes. A storage holds the time
 * series of one metric. For each instrument, the SDK creates a storage for each matching view, or a storage
 * for each metric reader if no view matches.
 */
export abstract class MetricStorage {
  protected descriptor: Descriptor;
  protected readonly aggregator: Aggregator;
  protected readonly view: AttributesProcessor | undefined;
  protected readonly collectors: readonly Collector[];
  protected readonly limit: number;

  constructor(
    descriptor: Descriptor,
    aggregator: Aggregator,
    view: AttributesProcessor | undefined,
    collectors: readonly Collector[],
    cardinalityLimit: number | undefined,
  ) {
    this.descriptor = descriptor;
    this.aggregator = aggregator;
    this.view = view;
    this.collectors = collectors;
    this.limit = cardinalityLimit ?? DEFAULT_CARDINALITY_LIMIT;
  }

  getInstrumentDescriptor(): Descriptor {
    return this.descriptor;
  }

  updateDescription(description: string): void {
    this.descriptor = { ...this.descriptor, description };
  }

  abstract collect(collector: Collector, time: HrTime): MetricData | undefined;
}
