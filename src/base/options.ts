/** One option of a probe. The declaration drives validation, the environment variable and the docs. */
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

/** The values of a probe's options, with those that every probe has. */
export type Options<Specs extends OptionSpecs = OptionSpecs> = {
  readonly [Name in keyof Specs]:
    | ValueTypes[Specs[Name]['type']]
    | (Specs[Name] extends { default: unknown } ? never : undefined);
} & { readonly enabled: boolean; readonly versions: string | undefined };

export const commonOptions = {
  enabled: { type: 'boolean', default: true, description: 'Whether the probe runs.' },
  versions: {
    type: 'string',
    description: 'A semver range of further library versions to attach to, beyond the supported ones.',
  },
} as const satisfies OptionSpecs;

/** Remembers what was worked out from a value, such as an option's, until another comes. */
export function derived<Value extends object | string, Result>(
  derive: (value: Value) => Result,
): (value: Value) => Result {
  let last: { value: Value; result: Result } | undefined;
  return (value) => {
    if (last?.value !== value) last = { value, result: derive(value) };
    return last.result;
  };
}

export const lowerCase = (list: readonly string[]): string[] => list.map((item) => item.toLowerCase());
