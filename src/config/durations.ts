/**
 * Declares a setting whose value is a duration, such as `500ms`. Validation leaves the value as written, and
 * `milliseconds()` converts it to a number.
 */
export interface DurationSpec {
  readonly type: 'duration';
  readonly description: string;
  readonly default?: string;
}

export const DURATION = /^(?:0|(\d+(?:\.\d+)?) ?(ms|s|m))$/;
const UNITS: Record<string, number> = { ms: 1, s: 1000, m: 60_000 };

export function milliseconds(duration: string | 0): number {
  const [, amount = 0, unit = 'ms'] = DURATION.exec(String(duration)) ?? [];
  return Number(amount) * (UNITS[unit] as number);
}
