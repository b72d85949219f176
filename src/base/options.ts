/**
 * Declares one option of a probe. The declaration is used to validate the value in `.otel.yml`, to read the
 * option's `PROBEWRIGHT_*` environment variable, and to generate the documentation.
 *
 * A number may have `min` and `max`, and a string may list its allowed `values`. Without a `default`, the
 * option's value is `undefined` until the user sets it.
 *
 * @example
 * options: { 'max-rows': { type: 'number', default: 100, min: 1, description: 'The most rows to count.' } }
 */
export type OptionSpec = { readonly description: string } & (
  | { readonly type: 'boolean'; readonly default?: boolean }
  | { readonly type: 'number'; readonly default?: number; readonly min?: number; readonly max?: number }
  | { readonly type: 'string'; readonly default?: string; readonly values?: readonly string[] }
  | { readonly type: 'string[]'; readonly default?: readonly string[] }
);

export type OptionSpecs = Readonly<Record<string, OptionSpec>>;

interface ValueTypes {
  boolean: boolean;
  number: number;
  string: string;
  'string[]': readonly string[];
}

/** The current values of a probe's declared options, plus `enabled` and `versions`, which every probe has. */
export type Options<Specs extends OptionSpecs = OptionSpecs> = {
  readonly [Name in keyof Specs]:
    | ValueTypes[Specs[Name]['type']]
    | (Specs[Name] extends { default: unknown } ? never : undefined);
} & { readonly enabled: boolean; readonly versions: string | undefined };

export const commonOptions = {
  enabled: { type: 'boolean', default: true, description: 'Whether the probe is enabled.' },
  versions: {
    type: 'string',
    description: 'A semver range of library versions to instrument in addition to the supported versions.',
  },
} as const satisfies OptionSpecs;

/**
 * Memoizes `derive` for its last argument. Use it to recompute something only when an option's value changes.
 */
export function memoizeLast<Value extends object | string, Result>(
  derive: (value: Value) => Result,
): (value: Value) => Result {
  let last: { value: Value; result: Result } | undefined;
  return (value) => {
    if (last?.value !== value) last = { value, result: derive(value) };
    return last.result;
  };
}

export const lowerCase = (list: readonly string[]): string[] => list.map((item) => item.toLowerCase());
