// OpenTelemetry's consistent probability sampling: a trace is sampled if the last 56 bits of its id reach a threshold,
// which then travels in `tracestate`. The official composite sampler does this in BigInt, parses the state again for
// every child span, and writes a threshold at ratio 1 too.
import type { TraceState } from '@opentelemetry/api';

const DIGITS = 14;
const ALL = 2n ** 56n;

/** In hexadecimal without trailing zeros, and to the four significant digits that the specification advises. */
export function thresholdOf(ratio: number): string {
  const share = Math.min(ratio, 1 - ratio);
  const digits = Math.min(DIGITS, 4 + Math.max(0, Math.floor(-Math.log2(share) / 4)));
  const sampled = BigInt(Math.max(1, Math.round(ratio * 16 ** digits))) << BigInt(4 * (DIGITS - digits));
  return (ALL - sampled).toString(16).padStart(DIGITS, '0').replace(/0+$/, '') || '0';
}

/** Hexadecimal digits compare as text. */
export const reaches = (traceId: string, threshold: string): boolean => traceId.slice(-DIGITS) >= threshold;

export function withoutThreshold(state: TraceState | undefined): TraceState | undefined {
  const fields = state?.get('ot')?.split(';') ?? [];
  const others = fields.filter((field) => !field.startsWith('th:'));
  if (others.length === fields.length) return state;
  return others.length > 0 ? state?.set('ot', others.join(';')) : state?.unset('ot');
}
