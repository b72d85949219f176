import { dirname } from 'node:path';

/**
 * Whether webpack's `externals` option matches `request`, a module specifier in the file `importer`. The
 * option may be a string, a regular expression, an object, a function or an array of those.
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
  if (typeof option === 'object') {
    return option !== null && Object.hasOwn(option, request) && Reflect.get(option, request) !== false;
  }
  if (typeof option !== 'function') return option === request;

  const context = dirname(importer);
  // The function's deprecated signature is `(context, request, callback)`. With the current signature,
  // `(data, callback)`, it may return a promise instead of calling the callback.
  const args =
    option.length === 3 ? [context, request] : [{ context, request, contextInfo: { issuer: importer } }];
  const result = new Promise((resolve, reject) => {
    const callback = (error: unknown, value: unknown) => (error ? reject(error) : resolve(value));
    option(...args, callback)?.then?.(resolve, reject);
  });
  // The app's `externals` function may fail because it needs more of webpack's API than is passed here. In
  // that case, assume that the package is external. If that is wrong, the only cost is that the bundle may
  // include instrumentation that it does not need.
  return result.then(Boolean, () => true);
}
