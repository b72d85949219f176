// A minimal library and a probe for it, used by the tests of module loading.

const SOURCES = {
  cjs: `exports.greet = function greet(name) { return 'hello ' + name; };`,
  esm: `export function greet(name) { return 'hello ' + name; }`,
};

/** The files of a `greeter` package. */
export function greeter({
  format = 'cjs',
  version = '1.0.0',
  at = 'node_modules/greeter',
  source,
  json,
} = {}) {
  return {
    [`${at}/package.json`]: {
      name: 'greeter',
      main: 'index.js',
      version,
      type: format === 'esm' ? 'module' : 'commonjs',
      ...json,
    },
    [`${at}/index.js`]: source ?? SOURCES[format],
  };
}

/**
 * Returns project files with a probe that traces each `greet` call as a span named `greet <library version>`.
 */
export function greeterProbe(targets = [{ package: 'greeter', versions: '>=1 <3' }]) {
  return {
    '.otel.yml': 'use: [./probe.mjs]',
    'probe.mjs': `import { defineProbe, traced } from 'probewright/probe';
      export default defineProbe({
        id: 'greeter',
        targets: ${JSON.stringify(targets)},
        attach({ exports, version, wrap }, { tracer }) {
          globalThis.attachments = (globalThis.attachments ?? 0) + 1;
          wrap(exports, 'greet', traced(tracer, { describe: () => ({ name: 'greet ' + version }) }));
        },
      });`,
  };
}
