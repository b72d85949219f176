// OpenTelemetry's consistent probability sampling: a trace is sampled if the last 56 bits of its id reach a threshold,
// which then travels in `tracestate`. The official composite sampler does this in BigInt, parses the state again for
// every child span, and writes a threshold at ratio 1 too.
import { type SpanContext, TraceFlags, type TraceState, trace } from '@opentelemetry/api';
import { type Sampler, SamplingDecision, type SamplingResult } from '@opentelemetry/sdk-trace';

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

/** The fields of OpenTelemetry's member. The app may have made a span context whose state is of any type. */
function otFields(state: TraceState | undefined): string[] {
  try {
    return state?.get('ot')?.split(';') ?? [];
  } catch {
    return [];
  }
}

export function withoutThreshold(state: TraceState | undefined): TraceState | undefined {
  const fields = otFields(state);
  const others = fields.filter((field) => !field.startsWith('th:'));
  if (others.length === fields.length) return state;
  return others.length > 0 ? state?.set('ot', others.join(';')) : state?.unset('ot');
}

const THRESHOLD = /^th:[0-9a-f]{1,14}$/;
/** An explicit randomness value, which takes the place of the trace id's. */
const RANDOMNESS = /^rv:[0-9a-f]{14}$/;

/** The state of a span, without its threshold if that is malformed or would have led to the other decision. */
export function consistentState({ traceId, traceFlags, traceState }: SpanContext): TraceState | undefined {
  const fields = otFields(traceState);
  const threshold = fields.find((field) => field.startsWith('th:'));
  if (threshold === undefined) return traceState;
  const randomness = fields.find((field) => RANDOMNESS.test(field)) ?? traceId.toLowerCase();
  const isSampled = (traceFlags & TraceFlags.SAMPLED) !== 0;
  const isConsistent = THRESHOLD.test(threshold) && reaches(randomness, threshold.slice(3)) === isSampled;
  return isConsistent ? traceState : withoutThreshold(traceState);
}

/** What a sampler does with a parent's decision. One that `writes` puts a threshold of its own on what it samples. */
export type ParentUse = 'follows' | 'ignores' | 'writes';

/**
 * Keeps a sampler of the SDK from passing on a threshold that is not the span's own. A backend scales its counts by
 * the threshold, so the specification has it erased if it is inconsistent, or if the decision was not made by it.
 */
export function withValidThreshold(sampler: Sampler, use: ParentUse): Sampler {
  return {
    shouldSample(context, traceId, ...rest): SamplingResult {
      const parent = trace.getSpanContext(context);
      if (!parent?.traceState || parent.traceId !== traceId)
        return sampler.shouldSample(context, traceId, ...rest);
      const inherited = use === 'ignores' ? withoutThreshold(parent.traceState) : consistentState(parent);
      const corrected =
        inherited === parent.traceState
          ? context
          : trace.setSpanContext(context, { ...parent, traceState: inherited });
      const result = sampler.shouldSample(corrected, traceId, ...rest);
      const traceState = result.traceState ?? inherited;
      // The official composite sampler means to erase the threshold of a dropped span, but fails if it is the only field.
      const isStale = use === 'writes' && result.decision !== SamplingDecision.RECORD_AND_SAMPLED;
      return { ...result, traceState: isStale ? withoutThreshold(traceState) : traceState };
    },
    toString: () => sampler.toString(),
  };
}
