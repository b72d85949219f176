import { describeValue } from '../base/diag.js';
import type { OptionSpecs } from '../base/options.js';
import { isMapping, type Path, type Report, readValues } from './values.js';

const KINDS = ['internal', 'server', 'client', 'producer', 'consumer'] as const;
type Scalar = string | number | boolean;

/**
 * Sets the sampling ratio for traces whose first span matches. All given conditions must match, and a list
 * matches if any item does. In a string, `*` matches any text.
 */
export interface SamplingRule {
  /** The URL path of an incoming request, such as `/health` or `/orders/*`. */
  readonly path?: string | readonly string[] | undefined;
  /** The span's name when it starts. */
  readonly name?: string | readonly string[] | undefined;
  /** The span's kind. */
  readonly kind?: (typeof KINDS)[number] | undefined;
  /** Attributes that the span has when it starts. */
  readonly attributes?: Readonly<Record<string, Scalar | readonly Scalar[]>> | undefined;
  /** The share of matching traces to sample, from 0 to 1. */
  readonly ratio: number;
}

export const samplingRuleSpecs = {
  path: { type: 'string[]', description: 'Matches the path of an incoming request. `*` is a wildcard.' },
  name: { type: 'string[]', description: 'Matches the name of the root span. `*` is a wildcard.' },
  kind: { type: 'string', values: KINDS, description: 'Matches the kind of the root span.' },
  ratio: {
    type: 'number',
    min: 0,
    max: 1,
    description: 'The fraction of matching traces to sample, from 0 to 1.',
  },
} as const satisfies OptionSpecs;

/** Attributes that are set after a span has started, so a sampling rule can never match them. */
const SET_AFTER_START = /^(http\.route|http\.response\..*|error\.type|rpc\.status_code|db\.response\..*)$/;
const ROUTE_PARAMETER = /\/(:\w+|\{\w+\})/;

/**
 * Returns the valid rules. A rule with any error is skipped entirely, because dropping only an invalid
 * condition would make it match more traces than intended.
 */
export function readSamplingRules(input: unknown, path: Path, report: Report): SamplingRule[] | undefined {
  if (input == null) return undefined;
  if (!Array.isArray(input)) {
    report(path, `sampling.rules must be a list of rules, not ${describeValue(input)}; it is skipped`);
    return undefined;
  }
  return input.flatMap((item, index) => {
    let isValid = true;
    const rule = readRule(item, [...path, index], (location, message) => {
      // Report only the first error of each rule.
      if (!isValid) return;
      isValid = false;
      report(location, `${message.replace(/; it is skipped$| is skipped(?=;|$)/, '')}; the entry is skipped`);
    });
    return isValid ? [rule] : [];
  });
}

function readRule(item: unknown, path: Path, report: Report): SamplingRule {
  const label = path.join('.');
  // `attributes` is validated below. It gets a placeholder spec here only to count as a known key, so that
  // the warning for a typo such as `atributes` can suggest it.
  const specs = { ...samplingRuleSpecs, attributes: samplingRuleSpecs.name };
  const rule = readValues(isMapping(item) ? { ...item, attributes: null } : item, specs, path, report);
  if (rule.ratio === undefined) report(path, `${label} needs a ratio`);
  for (const [key, value] of Object.entries(isMapping(item) ? item : {})) {
    if (value === null) report([...path, key], `${label}.${key} is empty`);
  }
  for (const key of ['path', 'name']) checkPatterns((rule[key] ?? []) as string[], [...path, key], report);

  const attributes = isMapping(item) ? item.attributes : undefined;
  if (attributes !== undefined) checkAttributes(attributes, path, report);
  const entries = Object.entries({ ...rule, attributes }).filter(([, value]) => value !== undefined);
  return Object.fromEntries(entries) as unknown as SamplingRule;
}

/** Reports the patterns of a rule's `path` or `name` that can never match. */
function checkPatterns(patterns: readonly string[], path: Path, report: Report): void {
  const label = path.join('.');
  for (const pattern of patterns) {
    const parameter = ROUTE_PARAMETER.exec(pattern)?.[1];
    if (parameter) {
      report(path, `${label}: a request is sampled before it has a route, so write * for ${parameter}`);
    } else if (path.at(-1) === 'path' && !/^[/*]/.test(pattern)) {
      report(path, `${label} must start with / or *, unlike ${describeValue(pattern)}`);
    }
  }
}

function checkAttributes(attributes: unknown, rulePath: Path, report: Report): void {
  const label = rulePath.join('.');
  if (!isMapping(attributes)) {
    report(
      [...rulePath, 'attributes'],
      `${label}.attributes must be a mapping, not ${describeValue(attributes)}`,
    );
    return;
  }
  for (const [key, value] of Object.entries(attributes)) {
    const path = [...rulePath, 'attributes', key];
    if (SET_AFTER_START.test(key)) {
      report(path, `${label}: ${key} is not known yet when a trace is sampled, so use path or sampling.keep`);
    }
    const isScalar = [value].flat().every((item) => ['string', 'number', 'boolean'].includes(typeof item));
    if (!isScalar) {
      report(path, `${path.join('.')} must be text, a number, true or false, not ${describeValue(value)}`);
    }
  }
}
