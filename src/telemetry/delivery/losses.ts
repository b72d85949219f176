// Reports lost telemetry. Dropped spans are counted in the `probewright.spans.dropped` metric at once, and
// also cause a warning. If the rate limit suppresses that warning, its number of spans is added to the next
// warning about the same cause.
import type { Counter } from '@opentelemetry/api';
import { registry } from '../../base/api.js';
import { printLine, warn } from '../../base/diag.js';
import type { LossReason } from './protocol.js';

/** Builds a warning from the total number of dropped spans that it reports. */
type FormatWarning = (spans: number) => string;

/** The warnings that have not been printed yet, by key. */
const unreported = new Map<string, { readonly spans: number; readonly format: FormatWarning }>();
let isDeferring = false;
let counter: Counter | undefined;

/**
 * Reports dropped spans. `key` identifies the cause, such as the collector's address. Warnings with the same
 * key share a rate limit, and their span counts are summed.
 */
export function reportSpanLoss(spans: number, reason: LossReason, key: string, format: FormatWarning): void {
  // The OpenTelemetry SDK's own export metrics are not used for this. They also count delivered spans, which
  // adds overhead even when nothing is dropped.
  counter ??= registry().metrics?.getMeter('probewright').createCounter('probewright.spans.dropped', {
    unit: '{span}',
    description: 'The number of sampled spans that were not delivered.',
  });
  counter?.add(spans, { reason });
  reportLoss(key, spans + (unreported.get(key)?.spans ?? 0), format);
}

/**
 * Reports a loss that has no span count, such as of metrics or logs. If a warning about dropped spans with
 * the same `key` is still unprinted, that warning is printed instead of `message`, so that its count is not
 * lost.
 */
export function reportNonSpanLoss(key: string, message: string): void {
  const earlier = unreported.get(key);
  reportLoss(key, earlier?.spans ?? 0, earlier?.format ?? (() => message));
}

function reportLoss(key: string, spans: number, format: FormatWarning): void {
  const wasPrinted = !isDeferring && warn(format(spans), key);
  if (wasPrinted) unreported.delete(key);
  else if (isDeferring || spans > 0) unreported.set(key, { spans, format });
}

/**
 * Holds back all warnings about losses until `withFinalFlush` prints them. Each cause then gets a single
 * warning with the total count, which suits a short-lived process.
 */
export function deferLossesUntilFinalFlush(): void {
  isDeferring = true;
}

/**
 * Runs `flush` with warnings held back, and then prints one warning for each key that has unreported losses,
 * whether from this flush or from earlier. Warnings about dropped spans bypass the rate limit here.
 */
export function withFinalFlush(flush: () => void): void {
  isDeferring = true;
  try {
    flush();
  } finally {
    isDeferring = false;
    for (const [key, { spans, format }] of unreported) {
      if (!warn(format(spans), key) && spans > 0) printLine(format(spans));
    }
    unreported.clear();
  }
}
