import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';

const API = resolve('src/base/api.ts');
const REAL = resolve('src/base/real.ts');
/** The bundled CommonJS packages get a copy of their own. Rolldown initialises a file lazily if one of them imports it. */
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

/** Rolldown's `inject`: each of these globals is imported from src/base/real.ts instead. */
export const REAL_GLOBALS = {
  'Date.now': [REAL, 'dateNow'],
  'performance.now': [REAL, 'performanceNow'],
  'process.nextTick': [REAL, 'nextTick'],
  ...Object.fromEntries(TAKEN_AS_NAMED.map((name) => [name, [REAL, name]])),
};

/** What code on the app's thread gets in place of two packages. */
export function substitutes() {
  return {
    name: 'substitutes',
    resolveId(source, importer) {
      if (source === '@opentelemetry/api') return importer === API ? { id: source, external: true } : API;
      if (source === REAL && COMMONJS_PACKAGE.test(importer)) return REAL_FOR_COMMONJS;
      // A CommonJS file that requires the SDK would make rolldown initialise all of that lazily, in variables that V8
      // cannot treat as constants.
      if (/^@opentelemetry\/(propagator-jaeger|propagator-ot-trace|sampler-composite)$/.test(source))
        return resolve('node_modules', source, 'build/esm/index.js');
      // Some of what is bundled asks for an earlier release of the SDK, and uses nothing that has changed since.
      if (
        /^@opentelemetry\/(core|sdk-trace)$/.test(source) &&
        /propagator-jaeger|sampler-composite/.test(importer)
      )
        return this.resolve(source, API, { skipSelf: true });
      // As it loads, `debug` reads and rewrites the app's DEBUG variable, and opens its stderr.
      return source === 'debug' && importer?.includes('require-in-the-middle') ? NO_DEBUG : null;
    },
    // The API is imported as a namespace, which would put a getter before each of its names.
    renderChunk: (code) => code.replace(/^_opentelemetry_api = [\w.]*__toESM\(.+\n/m, ''),
    load(id) {
      if (id === REAL_FOR_COMMONJS) return { code: readFileSync(REAL, 'utf8'), moduleType: 'ts' };
      return id === NO_DEBUG ? 'module.exports = () => () => {};' : null;
    },
  };
}
