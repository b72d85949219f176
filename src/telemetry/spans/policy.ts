// The sections `sampling` and `traces`, in the form that the tracer and its samplers use.
import { milliseconds } from '../../config/durations.js';
import { type TraceSettings, traceSpecs } from '../../config/trace-settings.js';
import { redaction } from '../../redaction/state.js';
import { Budget } from './budget.js';
import { type SpanTest, testOf } from './rule-match.js';

export interface Policy {
  readonly ratio: number;
  readonly rules: readonly { readonly matches: SpanTest; readonly ratio: number }[];
  readonly budget: Budget | undefined;
  readonly keepsAny: boolean;
  readonly keepsErrors: boolean;
  readonly keepsOverMs: number;
  /** A span that starts this long after its parent has ended starts a new trace. */
  readonly detachAfterMs: number;
}

export let policy: Policy = policyOf({}, undefined);

export function setTraceSettings(settings: TraceSettings): void {
  policy = policyOf(settings, policy.budget);
  redaction.mode = settings.errorMessages ?? traceSpecs.errorMessages.default;
}

function policyOf(settings: TraceSettings, running: Budget | undefined): Policy {
  const {
    samplingRatio = 1,
    samplingRules = [],
    maxPerSecond = Infinity,
    keepErrors = false,
    keepSlowerThan,
    detachAfter = traceSpecs.detachAfter.default,
  } = settings;
  // A change of something else must not refill it.
  const budget = running?.perSecond === maxPerSecond ? running : new Budget(maxPerSecond);
  return {
    ratio: samplingRatio,
    rules: samplingRules.map((rule) => ({ matches: testOf(rule), ratio: rule.ratio })),
    budget: maxPerSecond === Infinity ? undefined : budget,
    keepsAny: keepErrors || keepSlowerThan !== undefined,
    keepsErrors: keepErrors,
    keepsOverMs: keepSlowerThan === undefined ? Infinity : milliseconds(keepSlowerThan),
    detachAfterMs: milliseconds(detachAfter) || Infinity,
  };
}
