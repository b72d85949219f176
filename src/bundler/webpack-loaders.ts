interface Loader {
  readonly loader?: string | undefined;
  readonly ident?: string | null | undefined;
  options?: unknown;
}

const TS_LOADER = /[\\/]ts-loader[\\/]/;

/**
 * ts-loader checks the types of whatever it is given, so the plugin must come after it. Rules then select in the
 * file on disk, and need a source map to find the compiled code. webpack runs a module's loaders from last to first.
 */
export function runAfterTypeCheck(loaders: Loader[], own: string): void {
  const ownAt = loaders.findIndex(({ ident }) => ident === own);
  const checkerAt = loaders.findIndex(({ loader }) => TS_LOADER.test(loader ?? ''));
  const checker = loaders[checkerAt];
  if (!checker || ownAt < checkerAt) return;
  const given = checker.options ?? {};
  const options: { transpileOnly?: unknown; compilerOptions?: object } =
    typeof given === 'string' ? queryOptions(given) : given;
  if (options.transpileOnly === true) return;
  const compilerOptions = { ...options.compilerOptions, sourceMap: true, inlineSourceMap: false };
  loaders[checkerAt] = { ...checker, options: { ...options, compilerOptions } };
  loaders.splice(checkerAt, 0, ...loaders.splice(ownAt, 1));
}

/** As in `ts-loader?configFile=build.json`. */
const queryOptions = (query: string): object =>
  query.startsWith('{') ? JSON.parse(query) : Object.fromEntries(new URLSearchParams(query));
