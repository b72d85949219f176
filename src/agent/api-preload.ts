import { readFileSync } from 'node:fs';
import Module from 'node:module';
import { dirname, join } from 'node:path';

/** Of the API in `dist/api.cjs`. The build fills it in. */
declare const BUILT_API_VERSION: string;

/**
 * As installed, the API is some fifty files, and a seventh of our start-up. If it is the version that the build
 * has joined into one, that file stands in for it, for us and the app alike. Any other version loads as it is.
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
    // It has another layout, or is missing, which the ordinary `require` will report.
  }
}
