/**
 * Returns a shallow copy of `source` with `changes` applied. Use it to add trace headers to the caller's
 * message or options without modifying them. For a class instance, inherited properties are still read from
 * `source`.
 *
 * @example
 * args[0] = copyWith(message, { headers: sending.inject(message.headers) });
 */
export function copyWith<Source extends object>(source: Source | null | undefined, changes: object): Source {
  const copy: Record<PropertyKey, unknown> = { ...source, ...changes };
  if (!source || Object.getPrototypeOf(source) === Object.prototype) return copy as Source;
  // A getter on the class may read private fields, so it must run on the original object.
  return new Proxy(copy, {
    get: (_, key) => (Object.hasOwn(copy, key) ? copy[key] : Reflect.get(Object(source), key)),
  }) as Source;
}
