import { distance } from 'fastest-levenshtein';

/**
 * An unknown name is truncated to this many characters, which bounds both the time to compare it with the
 * known names and the length of the warning.
 */
const MAX_NAME_LENGTH = 100;

const normalize = (name: string): string => name.toLowerCase().replace(/[-_]/g, '');

/**
 * Returns the known name with the smallest edit distance from `name`, ignoring case, hyphens and underscores.
 */
export function nearest(name: string, known: readonly string[]): string | undefined {
  const wanted = normalize(name.slice(0, MAX_NAME_LENGTH));
  return known.toSorted((a, b) => distance(wanted, normalize(a)) - distance(wanted, normalize(b)))[0];
}

/** Formats the warning for an unknown key, with a suggestion. */
export function unknownName(noun: string, name: string, known: readonly string[], where = ''): string {
  const suggestion = nearest(name, known);
  const hint = suggestion === undefined ? '' : `; the nearest valid one is "${suggestion}"`;
  return `unknown ${noun} "${name.slice(0, MAX_NAME_LENGTH)}"${where} is skipped${hint}`;
}
