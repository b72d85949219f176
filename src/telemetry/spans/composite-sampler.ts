// The `composite/development` sampler of OTEL_CONFIG_FILE, from the official parts. Loaded only when the file names it.
import { type Attributes, type Context, isSpanContextValid, SpanKind, trace } from '@opentelemetry/api';
import {
  type ComposableSampler,
  createComposableAlwaysOffSampler,
  createComposableAlwaysOnSampler,
  createComposableParentThresholdSampler,
  createComposableProbabilitySampler,
  createComposableRuleBasedSampler,
  createCompositeSampler,
} from '@opentelemetry/sampler-composite';
import type { Sampler } from '@opentelemetry/sdk-trace';
import { toText } from '../otlp/fields.js';
import { withValidThreshold } from './threshold.js';

interface Model {
  readonly parent_threshold?: { readonly root: Model };
  readonly probability?: { readonly ratio?: number | null } | null;
  readonly rule_based?: { readonly rules?: readonly Rule[] } | null;
}

interface Rule {
  readonly attribute_values?: { readonly key: string; readonly values: readonly string[] };
  readonly attribute_patterns?: {
    readonly key: string;
    readonly included?: string[];
    readonly excluded?: string[];
  };
  readonly span_kinds?: readonly string[];
  readonly parent?: readonly string[];
  readonly sampler: Model;
}

export const compositeSampler = (model: unknown): Sampler =>
  withValidThreshold(createCompositeSampler(composable(model as Model)), 'writes');

function composable(model: Model): ComposableSampler {
  const [name] = Object.keys(model);
  if (name === 'always_on') return createComposableAlwaysOnSampler();
  if (name === 'always_off') return createComposableAlwaysOffSampler();
  if (name === 'probability') return createComposableProbabilitySampler(model.probability?.ratio ?? 1);
  if (model.parent_threshold)
    return createComposableParentThresholdSampler(composable(model.parent_threshold.root));
  if (name !== 'rule_based') throw new Error(`unknown composable sampler in configuration: "${name}"`);
  const rules = model.rule_based?.rules ?? [];
  return createComposableRuleBasedSampler(rules.map((rule) => [predicateOf(rule), composable(rule.sampler)]));
}

function predicateOf({
  attribute_values: exact,
  attribute_patterns: patterns,
  span_kinds: kinds,
  parent,
}: Rule) {
  const { included = ['*'], excluded = [] } = patterns ?? {};
  const isWanted = (text: string) =>
    included.some((each) => fits(each, text)) && !excluded.some((each) => fits(each, text));
  return (
    context: Context,
    _traceId: string,
    _name: string,
    kind: SpanKind,
    attributes: Attributes,
  ): boolean => {
    const textsOf = (key: string) => [attributes[key] ?? []].flat().map(toText);
    return (
      (!kinds || kinds.some((name) => SpanKind[name.toUpperCase() as keyof typeof SpanKind] === kind)) &&
      (!parent || parent.includes(parentIn(context))) &&
      (!exact || textsOf(exact.key).some((text) => exact.values.includes(text))) &&
      (!patterns || textsOf(patterns.key).some(isWanted))
    );
  };
}

function parentIn(context: Context): string {
  const parent = trace.getSpanContext(context);
  if (!parent || !isSpanContextValid(parent)) return 'none';
  return parent.isRemote ? 'remote' : 'local';
}

/** `*` is any text and `?` any character. The text may be a caller's, so it goes back only to the last `*`. */
function fits(pattern: string, text: string): boolean {
  let [at, star, resumeAt] = [0, -1, 0];
  for (let index = 0; index < text.length; ) {
    if (pattern[at] === '*') [star, resumeAt] = [at++, index];
    else if (pattern[at] === '?' || pattern[at] === text[index]) [at, index] = [at + 1, index + 1];
    else if (star === -1) return false;
    else [at, index] = [star + 1, ++resumeAt];
  }
  return /^\**$/.test(pattern.slice(at));
}
