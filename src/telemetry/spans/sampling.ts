import { SamplingDecision, TraceFlags } from '@opentelemetry/api';
import {
  AlwaysOffSampler,
  AlwaysOnSampler,
  ParentBasedSampler,
  type Sampler,
  type SamplingResult,
  TraceIdRatioBasedSampler,
} from '@opentelemetry/sdk-trace';
import { policy } from './policy.js';
import type { SamplingRequest } from './sampling-request.js';
import type { SpanState } from './span-state.js';
import { consistentState, reaches, thresholdOf, withoutThreshold } from './threshold.js';
import { StrictTraceState } from './tracestate.js';

export interface PolicyResult extends SamplingResult {
  /** The span is recorded only in case `sampling.keep` wants its trace. */
  readonly isBuffered?: boolean;
}

const SAMPLED: PolicyResult = { decision: SamplingDecision.RECORD_AND_SAMPLED };
const NOT_SAMPLED: PolicyResult = { decision: SamplingDecision.NOT_RECORD };
const BUFFERED: PolicyResult = { decision: SamplingDecision.RECORD, isBuffered: true };

/** The value of OTEL_TRACES_SAMPLER, and its argument. */
export interface NamedSampler {
  readonly name: string;
  readonly ratio: number | undefined;
}

/**
 * Samples by the current `policy`. A `named` sampler takes the place of its ratio and rules. The SDK's interface would
 * need each span's attributes and its trace id as text, so the tracer calls `sample`, which asks only for what it needs.
 */
export class PolicySampler {
  readonly #standard: Sampler | undefined;
  readonly #mayBuffer: boolean;
  readonly #followsParent: boolean;

  constructor(named?: NamedSampler) {
    this.#standard = named && standardSampler(named);
    this.#mayBuffer = named?.name !== 'always_off';
    this.#followsParent = !named || named.name.startsWith('parentbased_');
  }

  sample(request: SamplingRequest): PolicyResult {
    const { parent } = request;
    if (parent?.isLocal) {
      if (parent.traceFlags & TraceFlags.SAMPLED) return SAMPLED;
      return parent.buffer && parent.buffer.verdict !== 'dropped' ? BUFFERED : NOT_SAMPLED;
    }
    const result = this.#sampleLocalRoot(request);
    if (!parent?.traceState) return result;
    const traceState = this.#followsParent
      ? consistentState(parent.spanContext())
      : withoutThreshold(parent.traceState);
    return traceState === parent.traceState ? result : { ...result, traceState };
  }

  /** For a span without a parent in this thread. */
  #sampleLocalRoot(request: SamplingRequest): PolicyResult {
    const { keepsAny, budget } = policy;
    const { parent } = request;
    const standard = this.#standard;
    if (parent && !standard) {
      if (parent.traceFlags & TraceFlags.SAMPLED) return SAMPLED;
      return keepsAny && ratioOfRule(request) !== 0 ? BUFFERED : NOT_SAMPLED;
    }
    const ruleRatio = standard ? undefined : ratioOfRule(request);
    if (ruleRatio === 0) return NOT_SAMPLED;
    const result = standard
      ? askStandardSampler(standard, request)
      : byRatio(ruleRatio ?? policy.ratio, request.state);
    if (result.decision === SAMPLED.decision) {
      if (parent || !budget) return result;
      if (budget.take(keepsAny)) return budget.isBinding ? SAMPLED : result;
    }
    return keepsAny && this.#mayBuffer ? BUFFERED : NOT_SAMPLED;
  }
}

/** The ratio of the first rule that matches. */
function ratioOfRule(request: SamplingRequest): number | undefined {
  const { rules } = policy;
  return rules.length > 0 ? rules.find((rule) => rule.matches(request))?.ratio : undefined;
}

/** No sampler of OTEL_TRACES_SAMPLER reads attributes or links. */
function askStandardSampler(
  sampler: Sampler,
  { context, state, name, kind }: SamplingRequest,
): SamplingResult {
  return sampler.shouldSample(context, state.traceId, name, kind, {}, []);
}

const MAX_KNOWN_RATIOS = 100;
const known = new Map<number, { threshold: string; sampled: SamplingResult }>();

function byRatio(ratio: number, state: SpanState): SamplingResult {
  if (ratio === 1 || ratio === 0) return ratio ? SAMPLED : NOT_SAMPLED;
  let found = known.get(ratio);
  if (!found) {
    if (known.size >= MAX_KNOWN_RATIOS) known.clear();
    const threshold = thresholdOf(ratio);
    found = { threshold, sampled: { ...SAMPLED, traceState: new StrictTraceState(`ot=th:${threshold}`) } };
    known.set(ratio, found);
  }
  return reaches(state.traceId, found.threshold) ? found.sampled : NOT_SAMPLED;
}

function standardSampler({ name, ratio = 1 }: NamedSampler): Sampler {
  const own = name.endsWith('ratio')
    ? new TraceIdRatioBasedSampler(ratio)
    : new (name.endsWith('_on') ? AlwaysOnSampler : AlwaysOffSampler)();
  return name.startsWith('parentbased_') ? new ParentBasedSampler({ root: own }) : own;
}
