import { dirname } from 'node:path';

/**
 * Whether webpack's `externals` option matches a request. Handles strings, patterns, objects, functions and
 * arrays.
 */
export async function isWebpackExternal(
  option: unknown,
  request: string,
  importer: string,
): Promise<boolean> {
  if (Array.isArray(option)) {
    const results = await Promise.all(option.map((item) => isWebpackExternal(item, request, importer)));
    return results.includes(true);
  }
  if (option instanceof RegExp) return option.test(request);
  if (typeof option === 'object')
    return option !== null && Object.hasOwn(option, request) && Reflect.get(option, request) !== false;
  if (typeof option !== 'function') return option === request;

  const context = dirname(importer);
  // The deprecated signature is `(context, request, callback)`. The current one may also return a promise.
  const args =
    option.length === 3 ? [context, request] : [{ context, request, contextInfo: { issuer: importer } }];
  const result = new Promise((resolve, reject) => {
    const callback = (error: unknown, value: unknown) => (error ? reject(error) : resolve(value));
    option(...args, callback)?.then?.(resolve, reject);
  });
  // The function may fail because it needs more of webpack's API than is passed here. Assume that the package
  // is external then: if that is wrong, the bundle only contains an unneeded probe.
  return result.then(Boolean, () => true);
}
