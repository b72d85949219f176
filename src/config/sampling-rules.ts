import { describeValue } from '../base/diag.js';
import type { OptionSpecs } from '../base/options.js';
import { isMapping, type Path, type Report, readValues } from './values.js';

const KINDS = ['internal', 'server', 'client', 'producer', 'consumer'] as const;
type Scalar = string | number | boolean;

/** All the conditions that are given must hold. Of a list, one item must. */
export interface SamplingRule {
  readonly path?: string | readonly string[] | undefined;
  readonly name?: string | readonly string[] | undefined;
  readonly kind?: (typeof KINDS)[number] | undefined;
  readonly attributes?: Readonly<Record<string, Scalar | readonly Scalar[]>> | undefined;
  readonly ratio: number;
}

export const samplingRuleSpecs = {
  path: { type: 'string[]', description: 'The path of an incoming request. `*` stands for any text.' },
  name: { type: 'string[]', description: 'The name of the first span. `*` stands for any text.' },
  kind: { type: 'string', values: KINDS, description: 'The kind of the first span.' },
  ratio: { type: 'number', min: 0, max: 1, description: 'The share of such traces to sample.' },
} as const satisfies OptionSpecs;

const KNOWN_LATER = /^(http\.route|http\.response\..*|error\.type|rpc\.status_code|db\.response\..*)$/;
const ROUTE_PARAMETER = /\/(:\w+|\{\w+\})/;

/** A rule with a mistake is skipped whole, as the rest of it would match more than was meant. */
export function readSamplingRules(given: unknown, path: Path, report: Report): SamplingRule[] | undefined {
  if (given == null) return undefined;
  if (!Array.isArray(given)) {
    report(path, `sampling.rules must be a list of rules, not ${describeValue(given)}; it is skipped`);
    return undefined;
  }
  return given.flatMap((item, index) => {
    let isValid = true;
    const rule = readRule(item, [...path, index], (place, message) => {
      if (isValid)
        report(place, `${message.replace(/; it is skipped$| is skipped(?=;|$)/, '')}; the entry is skipped`);
      isValid = false;
    });
    return isValid ? [rule] : [];
  });
}

function readRule(item: unknown, path: Path, report: Report): SamplingRule {
  const label = path.join('.');
  // `attributes` is named so that a misspelling finds it.
  const specs = { ...samplingRuleSpecs, attributes: samplingRuleSpecs.name };
  const rule = readValues(isMapping(item) ? { ...item, attributes: null } : item, specs, path, report);
  if (rule.ratio === undefined) report(path, `${label} needs a ratio`);
  for (const [key, value] of Object.entries(isMapping(item) ? item : {}))
    if (value === null) report([...path, key], `${label}.${key} is empty`);

  for (const key of ['path', 'name']) {
    for (const pattern of (rule[key] ?? []) as string[]) {
      const [, parameter] = ROUTE_PARAMETER.exec(pattern) ?? [];
      if (parameter)
        report(
          [...path, key],
          `${label}.${key}: a request is sampled before it has a route, so write * for ${parameter}`,
        );
      else if (key === 'path' && !/^[/*]/.test(pattern))
        report([...path, key], `${label}.path must start with / or *, unlike ${describeValue(pattern)}`);
    }
  }

  const attributes = isMapping(item) ? item.attributes : undefined;
  if (attributes === undefined || isMapping(attributes)) {
    for (const [key, value] of Object.entries(attributes ?? {})) {
      const place = [...path, 'attributes', key];
      if (KNOWN_LATER.test(key))
        report(
          place,
          `${label}: ${key} is not known yet when a trace is sampled, so use path or sampling.keep`,
        );
      if (![value].flat().every((each) => ['string', 'number', 'boolean'].includes(typeof each)))
        report(
          place,
          `${place.join('.')} must be text, a number, true or false, not ${describeValue(value)}`,
        );
    }
  } else
    report(
      [...path, 'attributes'],
      `${label}.attributes must be a mapping, not ${describeValue(attributes)}`,
    );
  return Object.fromEntries(
    Object.entries({ ...rule, attributes }).filter(([, value]) => value !== undefined),
  ) as unknown as SamplingRule;
}
