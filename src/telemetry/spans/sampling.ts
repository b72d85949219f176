import {
  type Attributes,
  type Context,
  type Link,
  type SpanContext,
  type SpanKind,
  TraceFlags,
  trace,
} from '@opentelemetry/api';
import {
  AlwaysOffSampler,
  AlwaysOnSampler,
  ParentBasedSampler,
  type Sampler,
  SamplingDecision,
  type SamplingResult,
  TraceIdRatioBasedSampler,
} from '@opentelemetry/sdk-trace';
import { startingAttributes } from '../../probe/spans/start-span.js';
import { lives } from './life.js';
import { policy } from './policy.js';
import { consistentState, reaches, thresholdOf, withoutThreshold } from './threshold.js';
import { StrictTraceState } from './tracestate.js';

const SAMPLED = { decision: SamplingDecision.RECORD_AND_SAMPLED };
const NOT_SAMPLED = { decision: SamplingDecision.NOT_RECORD };
/** Recorded for `sampling.keep`, and passed on as not sampled. */
const HELD = { decision: SamplingDecision.RECORD, isHeld: true };

/** The value of OTEL_TRACES_SAMPLER, and its argument. */
export interface NamedSampler {
  readonly name: string;
  readonly ratio: number | undefined;
}

/** Goes by the current `policy`. A `named` one takes the place of its ratio and rules. */
export function createSampler(named?: NamedSampler): Sampler {
  const standard = named && standardSampler(named);
  const mayHold = named?.name !== 'always_off';
  const followsParent = !named || named.name.startsWith('parentbased_');

  /** For a span without a parent in this thread. */
  function decide(
    parent: SpanContext | undefined,
    context: Context,
    traceId: string,
    name: string,
    kind: SpanKind,
    attributes: Attributes,
    links: Link[],
  ): SamplingResult {
    const { keepsAny, budget } = policy;
    if (parent && !standard) {
      if (parent.traceFlags & TraceFlags.SAMPLED) return SAMPLED;
      return keepsAny && ruledRatio(name, kind, attributes) !== 0 ? HELD : NOT_SAMPLED;
    }
    const ruled = standard ? undefined : ruledRatio(name, kind, attributes);
    if (ruled === 0) return NOT_SAMPLED;
    const result =
      standard?.shouldSample(context, traceId, name, kind, attributes, links) ??
      byRatio(ruled ?? policy.ratio, traceId);
    if (result.decision === SAMPLED.decision) {
      if (parent || !budget) return result;
      if (budget.take(keepsAny)) return budget.isBinding ? SAMPLED : result;
    }
    return keepsAny && mayHold ? HELD : NOT_SAMPLED;
  }

  return {
    shouldSample(context, traceId, name, kind, attributes, links) {
      const active = trace.getSpanContext(context);
      // The tracer has taken the id from the parent if that is valid.
      const parent = active?.traceId === traceId ? active : undefined;
      const local = lives.get(parent);
      if (parent && local) {
        if (parent.traceFlags & TraceFlags.SAMPLED) return SAMPLED;
        return local.hold && local.hold.verdict !== 'dropped' ? HELD : NOT_SAMPLED;
      }
      const result = decide(parent, context, traceId, name, kind, attributes, links);
      if (!parent?.traceState) return result;
      const traceState = followsParent ? consistentState(parent) : withoutThreshold(parent.traceState);
      return traceState === parent.traceState ? result : { ...result, traceState };
    },
    toString: () => `Probewright{${standard ?? `ratio=${policy.ratio}`}}`,
  };
}

function ruledRatio(name: string, kind: SpanKind, attributes: Attributes): number | undefined {
  if (policy.rules.length === 0) return undefined;
  const read = () => startingAttributes() ?? attributes;
  return policy.rules.find((rule) => rule.matches(name, kind, read))?.ratio;
}

const MAX_KNOWN_RATIOS = 100;
const known = new Map<number, { threshold: string; sampled: SamplingResult }>();

function byRatio(ratio: number, traceId: string): SamplingResult {
  if (ratio === 1 || ratio === 0) return ratio ? SAMPLED : NOT_SAMPLED;
  let found = known.get(ratio);
  if (!found) {
    if (known.size >= MAX_KNOWN_RATIOS) known.clear();
    const threshold = thresholdOf(ratio);
    found = { threshold, sampled: { ...SAMPLED, traceState: new StrictTraceState(`ot=th:${threshold}`) } };
    known.set(ratio, found);
  }
  return reaches(traceId, found.threshold) ? found.sampled : NOT_SAMPLED;
}

function standardSampler({ name, ratio = 1 }: NamedSampler): Sampler {
  const own = name.endsWith('ratio')
    ? new TraceIdRatioBasedSampler(ratio)
    : new (name.endsWith('_on') ? AlwaysOnSampler : AlwaysOffSampler)();
  return name.startsWith('parentbased_') ? new ParentBasedSampler({ root: own }) : own;
}
