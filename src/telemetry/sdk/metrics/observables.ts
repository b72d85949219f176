// Takes the place of the SDK's registry of observable callbacks. That one stores what a callback has observed only after a
// promise has settled, and none does during `process.exit()`.
import {
  type Attributes,
  type BatchObservableCallback,
  diag,
  type HrTime,
  type Observable,
  type ObservableCallback,
} from '@opentelemetry/api';
import { callWithTimeout } from '@opentelemetry/core';
import type { AsyncMetricStorage } from './async-storage.js';
import { toMeasurement } from './measurements.js';
import { findSeries, type Series } from './series-keys.js';
import type { Descriptor } from './types.js';

export class ObservableInstrument implements Observable {
  readonly descriptor: Descriptor;
  readonly storages: readonly AsyncMetricStorage[];
  private readonly registry: ObservableRegistry;

  constructor(descriptor: Descriptor, storages: readonly AsyncMetricStorage[], registry: ObservableRegistry) {
    this.descriptor = descriptor;
    this.storages = storages;
    this.registry = registry;
  }

  addCallback(callback: ObservableCallback): void {
    this.registry.addCallback(callback, this);
  }

  removeCallback(callback: ObservableCallback): void {
    this.registry.removeCallback(callback, this);
  }
}

type Observe = (instrument: Observable, value: number, attributes?: Attributes) => void;

interface Registration {
  /** The app's function, by which the registration is found again. */
  readonly callback: unknown;
  readonly instruments: ReadonlySet<Observable>;
  run(observe: Observe): unknown;
}

/** The callbacks of one meter. */
export class ObservableRegistry {
  #registrations: readonly Registration[] = [];

  addCallback(callback: ObservableCallback, instrument: ObservableInstrument): void {
    this.#add(callback, [instrument], (observe) =>
      callback({ observe: (value, attributes) => observe(instrument, value, attributes) }),
    );
  }

  removeCallback(callback: ObservableCallback, instrument: ObservableInstrument): void {
    this.#remove(callback, [instrument]);
  }

  addBatchCallback(callback: BatchObservableCallback, given: Observable[]): void {
    const instruments = given.filter(isOurs);
    if (instruments.length > 0) this.#add(callback, instruments, (observe) => callback({ observe }));
    else
      diag.error('addBatchObservableCallback was given no observable instrument, so the callback is ignored');
  }

  removeBatchCallback(callback: BatchObservableCallback, given: Observable[]): void {
    this.#remove(callback, given.filter(isOurs));
  }

  /** Runs the callbacks for a collection, and resolves to their errors. One that fails has observed nothing. */
  async observe(time: HrTime, timeoutMs: number | undefined): Promise<unknown[]> {
    const outcomes = await Promise.allSettled(
      this.#registrations.map(async (registration) => {
        const { result, store } = runCallback(registration, time);
        await (timeoutMs == null ? result : callWithTimeout(result, timeoutMs));
        store();
      }),
    );
    return outcomes.flatMap((outcome) => (outcome.status === 'rejected' ? [outcome.reason] : []));
  }

  /** Like `observe`, but an asynchronous callback counts only as far as its first `await`. */
  observeNow(time: HrTime): void {
    for (const registration of this.#registrations) {
      try {
        const { result, store } = runCallback(registration, time);
        result.catch(() => {});
        store();
      } catch {
        // The other callbacks still count.
      }
    }
  }

  #add(callback: unknown, instruments: Observable[], run: Registration['run']): void {
    if (this.#registrations.some((each) => isSame(each, callback, instruments))) return;
    this.#registrations = [...this.#registrations, { callback, instruments: new Set(instruments), run }];
  }

  #remove(callback: unknown, instruments: Observable[]): void {
    this.#registrations = this.#registrations.filter((each) => !isSame(each, callback, instruments));
  }
}

const isOurs = (instrument: Observable): instrument is ObservableInstrument =>
  instrument instanceof ObservableInstrument;

function isSame(registration: Registration, callback: unknown, instruments: Observable[]): boolean {
  return (
    registration.callback === callback &&
    registration.instruments.size === new Set(instruments).size &&
    instruments.every((instrument) => registration.instruments.has(instrument))
  );
}

/** `store` passes what has been observed so far to the storages. */
function runCallback(registration: Registration, time: HrTime): { result: Promise<unknown>; store(): void } {
  const observations: [ObservableInstrument, number, Series][] = [];
  const result = registration.run((instrument, given, attributes) => {
    if (!isOurs(instrument) || !registration.instruments.has(instrument)) return;
    const value = toMeasurement(given, instrument.descriptor);
    if (value !== undefined) observations.push([instrument, value, findSeries(attributes)]);
  });
  return {
    result: Promise.resolve(result),
    store() {
      for (const [{ storages }, value, series] of observations)
        for (const storage of storages) storage.record(value, series, time);
    },
  };
}
