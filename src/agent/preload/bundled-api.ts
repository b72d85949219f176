import { readFileSync } from 'node:fs';
import Module from 'node:module';
import { dirname, join } from 'node:path';

/** The version of `@opentelemetry/api` that is bundled as `dist/api.cjs`. The build defines it. */
declare const BUILT_API_VERSION: string;

/**
 * Speeds up the loading of `@opentelemetry/api`, whose installed package is about fifty files. `dist/api.cjs`
 * is the same code in one file, and is put in `require.cache` in the package's place, so the agent and the
 * app share it. Does nothing if the package is already loaded, or if a different version is installed.
 */
export function preloadApi(requireDist: NodeJS.Require): void {
  try {
    const entry = require.resolve('@opentelemetry/api');
    if (entry in require.cache) return;
    const { version } = JSON.parse(readFileSync(join(dirname(entry), '../package.json'), 'utf8'));
    if (version !== BUILT_API_VERSION) return;
    const exports = requireDist('#dist/api');
    require.cache[entry] = Object.assign(new Module(entry), {
      filename: entry,
      paths: [],
      loaded: true,
      exports,
    });
  } catch {
    // The package has another layout or is missing. The normal `require` will load it or report the error.
  }
}
