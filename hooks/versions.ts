// Loading semver would add milliseconds to every start. Nearly all probes use ranges of the form
// `>=1.2.3 <4`, so this file evaluates those itself. It loads semver only for other ranges, and for a version
// that is not a plain `x.y.z`.
import type Satisfies from 'semver/functions/satisfies.js';
import type ValidRange from 'semver/ranges/valid.js';

const NUMBER = '(?:0|[1-9]\\d{0,8})';
const NUMBERS = `${NUMBER}(?:\\.${NUMBER}){0,2}`;
const BOUNDS = new RegExp(`^>=(${NUMBERS}) <(${NUMBERS})$`);
/** Like `BOUNDS`, but the lower bound may also be a numeric prerelease, as in `>=3.0.0-25 <4`. */
const VALID_BOUNDS = new RegExp(`^>=(?:${NUMBERS}|(?:${NUMBER}\\.){2}${NUMBER}-${NUMBER}) <${NUMBERS}$`);
const RELEASE = /^(?:(?:0|[1-9]\d{0,8})\.){2}(?:0|[1-9]\d{0,8})$/;

export function isRange(value: unknown): boolean {
  if (typeof value !== 'string') return false;
  const isPlain = value.split(' || ').every((part) => VALID_BOUNDS.test(part));
  return isPlain || (require('semver/ranges/valid.js') as typeof ValidRange)(value) !== null;
}

/** Whether `version` satisfies the semver `range`. Prerelease versions are included. */
export function isInRange(version: string, range: string): boolean {
  const bounds = range.split(' || ').map((part) => BOUNDS.exec(part));
  if (RELEASE.test(version) && bounds.every((match) => match !== null)) {
    return bounds.some(([, min = '', max = '']) => compare(version, min) >= 0 && compare(version, max) < 0);
  }
  const satisfies = require('semver/functions/satisfies.js') as typeof Satisfies;
  return satisfies(version, range, { includePrerelease: true });
}

function compare(version: string, bound: string): number {
  const limits = bound.split('.');
  const differences = version.split('.').map((part, index) => Number(part) - Number(limits[index] ?? 0));
  return differences.find((difference) => difference !== 0) ?? 0;
}
