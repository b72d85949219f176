import type { Attributes, Observable } from '@opentelemetry/api';

/**
 * A group of instruments that are read together. If the group gathers data between reads, for example with a
 * timer, `stop` ends the gathering.
 */
export interface Gauges {
  readonly instruments: readonly Observable[];
  /**
   * Reports the current values. It must be synchronous, or the final export of an exiting process would miss
   * them.
   */
  read(observe: (instrument: Observable, value: number, attributes?: Attributes) => void): void;
  stop?(): void;
}
