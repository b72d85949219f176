import { type Attributes, type ObservableResult, ValueType } from '@opentelemetry/api';
import type { ProbeContext } from '../../define.js';

/** The number of requests in flight that have one method and scheme. */
export interface RequestCount {
  readonly attributes: Attributes;
  value: number;
}

/**
 * Reports `http.server.active_requests`. A request only increments and decrements a number, which is read
 * when metrics are collected. That is much cheaper than two calls of a synchronous instrument.
 */
export class ActiveRequests {
  readonly #probe: Pick<ProbeContext, 'meter' | 'signal'>;
  /** The counts for each method. A count of 0 is kept, or a backend would keep showing its last value. */
  readonly #counts = new Map<string, RequestCount[]>();

  constructor(probe: Pick<ProbeContext, 'meter' | 'signal'>) {
    this.#probe = probe;
  }

  /**
   * Counts a request. Decrement the result's `value` when the request ends.
   *
   * @param method A known method or `_OTHER`, so that a client cannot add series.
   * @param scheme `http` or `https`.
   */
  add(method: string, scheme: string): RequestCount {
    for (const count of this.#counts.get(method) ?? []) {
      if (count.attributes['url.scheme'] !== scheme) continue;
      count.value++;
      return count;
    }
    // The instrument is created with the first request, because most processes that load the probe serve
    // none.
    if (this.#counts.size === 0) this.#createInstrument();
    const count = { attributes: { 'http.request.method': method, 'url.scheme': scheme }, value: 1 };
    this.#counts.set(method, [...(this.#counts.get(method) ?? []), count]);
    return count;
  }

  #createInstrument(): void {
    const instrument = this.#probe.meter.createObservableUpDownCounter('http.server.active_requests', {
      description: 'Number of active HTTP server requests.',
      unit: '{request}',
      valueType: ValueType.INT,
    });
    const observe = (result: ObservableResult) => {
      for (const { value, attributes } of [...this.#counts.values()].flat()) {
        result.observe(value, attributes);
      }
    };
    instrument.addCallback(observe);
    this.#probe.signal.addEventListener('abort', () => instrument.removeCallback(observe), { once: true });
  }
}
