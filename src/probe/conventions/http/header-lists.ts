import type { HeaderReader } from './policy.js';

/**
 * Returns a function that looks up headers by lower-case name in a flat list,
 * `[name, value, name, value, …]`, such as Node's `rawHeaders`. Items may be strings or buffers. A repeated
 * header yields an array of values.
 */
export function readHeaderList(list: readonly unknown[]): HeaderReader {
  return (name) => {
    const values = list.filter(
      (_, index) => index % 2 === 1 && String(list[index - 1]).toLowerCase() === name,
    );
    return values.length > 1 ? values.flat() : values[0];
  };
}

/**
 * Returns a copy of a flat header list, `[name, value, …]`, with `headers` appended. Existing headers of the
 * same names are removed. The keys of `headers` must be in lower case.
 */
export function withHeaders(list: readonly unknown[], headers: Readonly<Record<string, string>>): unknown[] {
  const kept = list.filter((_, index) => {
    const name = list[index - (index % 2)];
    return !Object.hasOwn(headers, String(name).toLowerCase());
  });
  return kept.concat(...Object.entries(headers));
}
