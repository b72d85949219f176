import type { Attributes, Observable } from '@opentelemetry/api';

/** A group of instruments that are read together, and any monitor that gathers their data between reads. */
export interface Gauges {
  readonly instruments: readonly Observable[];
  /**
   * Reports the current values. It must be synchronous, or the final export of an exiting process would miss
   * them.
   */
  read(observe: (instrument: Observable, value: number, attributes?: Attributes) => void): void;
  stop?(): void;
}
