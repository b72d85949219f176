import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';

const API = resolve('src/base/api.ts');
const REAL = resolve('src/base/real.ts');
/**
 * The module id of a second copy of real.ts. Rolldown initializes a module lazily if any CommonJS file
 * imports it. The bundled CommonJS packages therefore get this copy, so that the agent's own copy is still
 * initialized eagerly.
 */
const REAL_FOR_COMMONJS = `${REAL}?commonjs`;
const COMMONJS_PACKAGE = /node_modules[\\/](semver|require-in-the-middle|shimmer|picomatch)[\\/]/;
const NO_DEBUG = '\0no-debug';

const TAKEN_AS_NAMED = [
  'process',
  'performance',
  'queueMicrotask',
  'setTimeout',
  'clearTimeout',
  'setInterval',
  'clearInterval',
  'setImmediate',
];

/**
 * The value of rolldown's `inject` option, which replaces each of these globals with an import from
 * src/base/real.ts.
 */
export const REAL_GLOBALS = {
  'Date.now': [REAL, 'dateNow'],
  'performance.now': [REAL, 'performanceNow'],
  'process.nextTick': [REAL, 'nextTick'],
  ...Object.fromEntries(TAKEN_AS_NAMED.map((name) => [name, [REAL, name]])),
};

/**
 * Returns a Rolldown plugin that redirects certain imports. Most importantly, it redirects
 * `@opentelemetry/api` to src/base/api.ts, the agent's thin layer over that package.
 */
export function substitutes() {
  return {
    name: 'substitutes',
    resolveId(source, importer) {
      if (source === '@opentelemetry/api') return importer === API ? { id: source, external: true } : API;
      if (source === REAL && COMMONJS_PACKAGE.test(importer)) return REAL_FOR_COMMONJS;
      // Use the ESM build of these packages, because their CommonJS build would `require` the OpenTelemetry
      // SDK. Rolldown would then initialize the whole SDK lazily, and V8 could no longer treat the SDK's
      // top-level variables as constants.
      if (/^@opentelemetry\/(propagator-jaeger|propagator-ot-trace|sampler-composite)$/.test(source))
        return resolve('node_modules', source, 'build/esm/index.js');
      // propagator-jaeger and sampler-composite depend on an earlier release of the SDK, but also work with
      // the release that the agent uses. Resolve their imports to the agent's release, so that only one is
      // bundled.
      if (
        /^@opentelemetry\/(core|sdk-trace)$/.test(source) &&
        /propagator-jaeger|sampler-composite/.test(importer)
      )
        return this.resolve(source, API, { skipSelf: true });
      // Stub out the `debug` package, which rewrites the app's DEBUG variable and opens `process.stderr` when
      // it loads.
      return source === 'debug' && importer?.includes('require-in-the-middle') ? NO_DEBUG : null;
    },
    // Rolldown wraps the namespace import of `@opentelemetry/api` in its `__toESM` helper, which turns each
    // property access into a getter call. Remove that line from the output.
    renderChunk: (code) => code.replace(/^_opentelemetry_api = [\w.]*__toESM\(.+\n/m, ''),
    load(id) {
      if (id === REAL_FOR_COMMONJS) return { code: readFileSync(REAL, 'utf8'), moduleType: 'ts' };
      return id === NO_DEBUG ? 'module.exports = () => () => {};' : null;
    },
  };
}
