import type Satisfies from 'semver/functions/satisfies.js';
import type ValidRange from 'semver/ranges/valid.js';

// Setting semver up takes milliseconds of every start, so the form that nearly all probes use is judged here.
const NUMBER = '(?:0|[1-9]\\d{0,8})';
const NUMBERS = `${NUMBER}(?:\\.${NUMBER}){0,2}`;
const BOUNDS = new RegExp(`^>=(${NUMBERS}) <(${NUMBERS})$`);
/** Also allows a numeric prerelease as the lower bound, as in `>=3.0.0-25 <4`. */
const VALID_BOUNDS = new RegExp(`^>=(?:${NUMBERS}|(?:${NUMBER}\\.){2}${NUMBER}-${NUMBER}) <${NUMBERS}$`);
const RELEASE = /^(?:(?:0|[1-9]\d{0,8})\.){2}(?:0|[1-9]\d{0,8})$/;

export function isRange(value: unknown): boolean {
  if (typeof value !== 'string') return false;
  const isPlain = value.split(' || ').every((part) => VALID_BOUNDS.test(part));
  return isPlain || (require('semver/ranges/valid.js') as typeof ValidRange)(value) !== null;
}

/** A prerelease counts like any other version. */
export function isInRange(version: string, range: string): boolean {
  const parts = range.split(' || ').map((part) => BOUNDS.exec(part));
  if (RELEASE.test(version) && parts.every((part) => part !== null))
    return parts.some(
      ([, from = '', below = '']) => compare(version, from) >= 0 && compare(version, below) < 0,
    );
  const satisfies = require('semver/functions/satisfies.js') as typeof Satisfies;
  return satisfies(version, range, { includePrerelease: true });
}

function compare(version: string, bound: string): number {
  const limits = bound.split('.');
  const differences = version.split('.').map((part, at) => Number(part) - Number(limits[at] ?? 0));
  return differences.find((difference) => difference !== 0) ?? 0;
}
