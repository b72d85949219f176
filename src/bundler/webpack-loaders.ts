interface Loader {
  readonly loader?: string | undefined;
  readonly ident?: string | null | undefined;
  options?: unknown;
}

const TS_LOADER = /[\\/]ts-loader[\\/]/;

/**
 * Reorders a module's loaders so that Probewright's loader runs after ts-loader, which would otherwise
 * type-check the inserted tracing code. webpack runs loaders from last to first.
 *
 * Probewright's loader then receives compiled JavaScript, but it still chooses the functions to trace from
 * the TypeScript source. It needs a source map to find those functions in the JavaScript, so this function
 * also turns on ts-loader's source maps.
 */
export function runAfterTypeCheck(loaders: Loader[], pluginIdent: string): void {
  const pluginIndex = loaders.findIndex(({ ident }) => ident === pluginIdent);
  const checkerIndex = loaders.findIndex(({ loader }) => TS_LOADER.test(loader ?? ''));
  const checker = loaders[checkerIndex];
  if (!checker || pluginIndex < checkerIndex) return;
  const rawOptions = checker.options ?? {};
  const options: { transpileOnly?: unknown; compilerOptions?: object } =
    typeof rawOptions === 'string' ? parseQueryOptions(rawOptions) : rawOptions;
  if (options.transpileOnly === true) return;
  const compilerOptions = { ...options.compilerOptions, sourceMap: true, inlineSourceMap: false };
  loaders[checkerIndex] = { ...checker, options: { ...options, compilerOptions } };
  loaders.splice(checkerIndex, 0, ...loaders.splice(pluginIndex, 1));
}

/** Parses loader options that are written as a query, as in `ts-loader?configFile=build.json`. */
const parseQueryOptions = (query: string): object =>
  query.startsWith('{') ? JSON.parse(query) : Object.fromEntries(new URLSearchParams(query));
