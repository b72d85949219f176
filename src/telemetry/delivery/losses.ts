// Accounts for every dropped span: in a metric at once, and in a warning as soon as the rate limit on warnings allows.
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

/** Warnings with the same `key` share a rate limit, and their counts of spans are added up. */
export function reportSpanLoss(spans: number, reason: LossReason, key: string, format: FormatWarning): void {
  // The SDK's own counters also count delivered spans, so they would cost something in every healthy run.
  counter ??= registry().metrics?.getMeter('probewright').createCounter('probewright.spans.dropped', {
    unit: '{span}',
    description: 'The number of sampled spans that were not delivered.',
  });
  counter?.add(spans, { reason });
  reportLoss(key, spans + (unreported.get(key)?.spans ?? 0), format);
}

/** If dropped spans are still unreported for `key`, their warning is printed instead of `message`. */
export function reportNonSpanLoss(key: string, message: string): void {
  const earlier = unreported.get(key);
  reportLoss(key, earlier?.spans ?? 0, earlier?.format ?? (() => message));
}

function reportLoss(key: string, spans: number, format: FormatWarning): void {
  if (!isDeferring && warn(format(spans), key)) unreported.delete(key);
  else if (isDeferring || spans > 0) unreported.set(key, { spans, format });
}

/** Defers every warning about a loss until `withFinalFlush`, for a program that is about to end. */
export function deferLossesUntilFinalFlush(): void {
  isDeferring = true;
}

/** Runs the final flush, and then prints one warning for each key, with the flush's losses and all unreported ones. */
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
