// OpenTelemetry's consistent probability sampling. A trace is sampled if the last 56 bits of its id are at
// least a threshold, which is then propagated in `tracestate` as `ot=th:<hex>`.
// `@opentelemetry/sampler-composite` is not used for the agent's own sampling, because it computes with
// BigInt, parses `tracestate` again for every child span, and writes a threshold even at ratio 1.
import { type SpanContext, TraceFlags, type TraceState, trace } from '@opentelemetry/api';
import { type Sampler, SamplingDecision, type SamplingResult } from '@opentelemetry/sdk-trace';

/** The number of hexadecimal digits in 56 bits. */
const DIGITS = 14;
const MAX_THRESHOLD = 2n ** 56n;
/** The precision that the specification recommends for a threshold. */
const SIGNIFICANT_DIGITS = 4;

/** Converts a sampling ratio to its threshold, in hexadecimal without trailing zeros. */
export function ratioToThreshold(ratio: number): string {
  // For a ratio near 0 the threshold starts with a run of `f` digits, and near 1 with a run of `0` digits.
  // Those digits add no precision, so keep `SIGNIFICANT_DIGITS` more after them.
  const distanceFromEnd = Math.min(ratio, 1 - ratio);
  const leadingDigits = Math.max(0, Math.floor(-Math.log2(distanceFromEnd) / 4));
  const digits = Math.min(DIGITS, SIGNIFICANT_DIGITS + leadingDigits);
  const roundedRatio = Math.max(1, Math.round(ratio * 16 ** digits));
  const sampledValues = BigInt(roundedRatio) << BigInt(4 * (DIGITS - digits));
  const hex = (MAX_THRESHOLD - sampledValues).toString(16).padStart(DIGITS, '0');
  return hex.replace(/0+$/, '') || '0';
}

/**
 * Whether a trace is sampled at `threshold`. The last 14 digits of the id and the threshold are both
 * lower-case hexadecimal, and the threshold omits only trailing zeros. Comparing them as strings therefore
 * gives the same result as comparing the 56-bit numbers.
 */
export const meetsThreshold = (traceId: string, threshold: string): boolean =>
  traceId.slice(-DIGITS) >= threshold;

/**
 * Returns the fields of the `ot` entry of a trace state. Never throws, even if the app has supplied something
 * that is not a `TraceState`.
 */
function getOtFields(state: TraceState | undefined): string[] {
  try {
    return state?.get('ot')?.split(';') ?? [];
  } catch {
    return [];
  }
}

export function withoutThreshold(state: TraceState | undefined): TraceState | undefined {
  const fields = getOtFields(state);
  const others = fields.filter((field) => !field.startsWith('th:'));
  if (others.length === fields.length) return state;
  return others.length > 0 ? state?.set('ot', others.join(';')) : state?.unset('ot');
}

const THRESHOLD = /^th:[0-9a-f]{1,14}$/;
/** An explicit randomness value, which is compared with the threshold instead of the trace id. */
const RANDOMNESS = /^rv:[0-9a-f]{14}$/;

/**
 * Returns a span's trace state. A threshold that is malformed or contradicts the sampled flag is removed.
 */
export function getConsistentTraceState({
  traceId,
  traceFlags,
  traceState,
}: SpanContext): TraceState | undefined {
  const fields = getOtFields(traceState);
  const threshold = fields.find((field) => field.startsWith('th:'));
  if (threshold === undefined) return traceState;
  const randomness = fields.find((field) => RANDOMNESS.test(field)) ?? traceId.toLowerCase();
  const isSampled = (traceFlags & TraceFlags.SAMPLED) !== 0;
  const isConsistent =
    THRESHOLD.test(threshold) && meetsThreshold(randomness, threshold.slice(3)) === isSampled;
  return isConsistent ? traceState : withoutThreshold(traceState);
}

/**
 * How a sampler relates to the parent span's decision:
 * - `follows`: it repeats the decision, so a consistent threshold from the parent remains valid.
 * - `ignores`: it decides by itself without a threshold, so the parent's threshold must be removed.
 * - `writes`: it writes its own threshold on the spans that it samples.
 */
export type ParentUse = 'follows' | 'ignores' | 'writes';

/**
 * Wraps one of the SDK's samplers so that it does not propagate a wrong threshold, from which backends would
 * extrapolate wrong span counts. The specification requires erasing a threshold if it contradicts the sampled
 * flag, or if the sampler made its decision without using that threshold.
 */
export function withValidThreshold(sampler: Sampler, use: ParentUse): Sampler {
  return {
    shouldSample(context, traceId, ...rest): SamplingResult {
      const parent = trace.getSpanContext(context);
      if (!parent?.traceState || parent.traceId !== traceId) {
        return sampler.shouldSample(context, traceId, ...rest);
      }
      const inherited =
        use === 'ignores' ? withoutThreshold(parent.traceState) : getConsistentTraceState(parent);
      const corrected =
        inherited === parent.traceState
          ? context
          : trace.setSpanContext(context, { ...parent, traceState: inherited });
      const result = sampler.shouldSample(corrected, traceId, ...rest);
      const traceState = result.traceState ?? inherited;
      // `@opentelemetry/sampler-composite` should erase the threshold of an unsampled span, but does not if
      // `th` is the only field of the `ot` entry. So erase it here.
      const isStale = use === 'writes' && result.decision !== SamplingDecision.RECORD_AND_SAMPLED;
      return { ...result, traceState: isStale ? withoutThreshold(traceState) : traceState };
    },
    toString: () => sampler.toString(),
  };
}
