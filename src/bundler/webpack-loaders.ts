interface Loader {
  readonly loader?: string | undefined;
  readonly ident?: string | null | undefined;
  options?: unknown;
}

const TS_LOADER = /[\\/]ts-loader[\\/]/;

/**
 * Reorders a module's loaders so that the plugin runs after ts-loader, which would otherwise type-check the
 * generated code. It also enables ts-loader's source maps, because rules then select in the file on disk and
 * need a map to find the compiled code. webpack runs loaders from last to first.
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
