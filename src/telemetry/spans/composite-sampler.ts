// Builds the sampler named `composite/development` in an OpenTelemetry configuration file (OTEL_CONFIG_FILE).
// This module is loaded only if that file uses `composite/development` or `probability/development`.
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

/** A composable sampler as the configuration file describes it. Its only key is the sampler's name. */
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

export const createSamplerFromModel = (model: unknown): Sampler =>
  withValidThreshold(createCompositeSampler(createComposable(model as Model)), 'writes');

function createComposable(model: Model): ComposableSampler {
  const [name] = Object.keys(model);
  if (name === 'always_on') return createComposableAlwaysOnSampler();
  if (name === 'always_off') return createComposableAlwaysOffSampler();
  if (name === 'probability') return createComposableProbabilitySampler(model.probability?.ratio ?? 1);
  if (model.parent_threshold) {
    return createComposableParentThresholdSampler(createComposable(model.parent_threshold.root));
  }
  if (name !== 'rule_based') throw new Error(`unknown composable sampler in configuration: "${name}"`);
  const rules = model.rule_based?.rules ?? [];
  return createComposableRuleBasedSampler(
    rules.map((rule) => [createPredicate(rule), createComposable(rule.sampler)]),
  );
}

/** Returns a function that tests whether a span meets all conditions of a rule. */
function createPredicate({
  attribute_values: exact,
  attribute_patterns: patterns,
  span_kinds: kinds,
  parent,
}: Rule) {
  const { included = ['*'], excluded = [] } = patterns ?? {};
  const matchesPatterns = (text: string) =>
    included.some((pattern) => matchesWildcards(pattern, text)) &&
    !excluded.some((pattern) => matchesWildcards(pattern, text));
  return (
    context: Context,
    _traceId: string,
    _name: string,
    kind: SpanKind,
    attributes: Attributes,
  ): boolean => {
    const getValues = (key: string) => [attributes[key] ?? []].flat().map(toText);
    return (
      (!kinds || kinds.some((name) => SpanKind[name.toUpperCase() as keyof typeof SpanKind] === kind)) &&
      (!parent || parent.includes(getParentKind(context))) &&
      (!exact || getValues(exact.key).some((text) => exact.values.includes(text))) &&
      (!patterns || getValues(patterns.key).some(matchesPatterns))
    );
  };
}

function getParentKind(context: Context): string {
  const parent = trace.getSpanContext(context);
  if (!parent || !isSpanContextValid(parent)) return 'none';
  return parent.isRemote ? 'remote' : 'local';
}

/**
 * Matches a pattern in which `*` is any text and `?` any one character. The text may come from an untrusted
 * request, so this avoids a regular expression, and backtracks only to the most recent `*`.
 */
function matchesWildcards(pattern: string, text: string): boolean {
  let patternIndex = 0;
  let textIndex = 0;
  let lastStarIndex = -1;
  /** The end of the text that the most recent `*` has matched so far. */
  let starMatchEnd = 0;
  while (textIndex < text.length) {
    const expected = pattern[patternIndex];
    if (expected === '*') {
      lastStarIndex = patternIndex;
      starMatchEnd = textIndex;
      patternIndex++;
    } else if (expected === '?' || expected === text[textIndex]) {
      patternIndex++;
      textIndex++;
    } else if (lastStarIndex === -1) {
      return false;
    } else {
      starMatchEnd++;
      textIndex = starMatchEnd;
      patternIndex = lastStarIndex + 1;
    }
  }
  // Only stars can match the empty remainder of the text.
  return /^\**$/.test(pattern.slice(patternIndex));
}
