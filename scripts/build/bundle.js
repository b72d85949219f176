import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { build } from 'rolldown';
import { parseAst } from 'rolldown/parseAst';
import { chunkGroups, kitByArea, PUBLIC_KIT } from './chunks.js';
import { constantImports } from './constant-imports.js';
import { sdkStubs } from './sdk-stubs.js';
import { REAL_GLOBALS, substitutes } from './substitutes.js';

const API = '@opentelemetry/api';

export const BUNDLERS = ['esbuild', 'rolldown', 'rollup', 'vite', 'webpack'];

// The entry points that run on the app's thread. Code requires the internal ones as `#dist/<name>` when it
// first needs them.
const MAIN_THREAD = {
  index: 'src/index.ts',
  probe: PUBLIC_KIT,
  testing: 'src/testing/index.ts',
  start: 'src/agent/startup/start.ts',
  'in-bundle': 'src/agent/bundle/start.ts',
  resolve: 'src/agent/loading/resolve.ts',
  'yaml-file': 'src/config/yaml-file.ts',
  'json-schema': 'src/config/json-schema.ts',
  'rule-runtime': 'src/rules/runtime/site.ts',
  bridge: 'src/instrumentation/bridge/probe.ts',
  watch: 'src/agent/settings/watch.ts',
  'export-check': 'src/agent/checks/export-check.ts',
  timing: 'src/agent/timing/index.ts',
  tree: 'src/view/tree.ts',
  'from-file': 'src/telemetry/setup/from-file.ts',
  'config-file': 'src/telemetry/sdk/config-file.ts',
  'composite-sampler': 'src/telemetry/spans/composite-sampler.ts',
  'propagator-jaeger': '@opentelemetry/propagator-jaeger',
  'propagator-ottrace': '@opentelemetry/propagator-ot-trace',
  'propagator-xray': '@opentelemetry/propagator-aws-xray',
  'exporter-prometheus': '@opentelemetry/exporter-prometheus',
};

// Built as an ES module. As CommonJS, its `import()` would fail under a preloaded code cache such as
// v8-compile-cache.
const LOADER = { 'loader-thread': 'hooks/loader-thread.ts' };

// Each of these is a separate build. Built with the app's code, they would split the shared chunks into many
// more files.
const SEPARATE_BUILDS = [
  { 'dynamic-import': 'hooks/dynamic-import.ts' },
  { 'rule-transform': 'src/rules/transform.ts' },
  { 'rule-files': 'src/rules/files.ts' },
  { 'cached-rewrite': 'src/rules/cached-rewrite.ts' },
  { rewriter: 'src/rules/rewriter/rewrite.ts', summarise: 'src/analysis/summary/summarise.ts' },
  Object.fromEntries(BUNDLERS.map((name) => [`bundlers/${name}`, `src/bundler/entries/${name}.ts`])),
  { 'export-runtime': 'src/rules/runtime/standalone.ts' },
  { cli: 'src/cli/main.ts' },
  LOADER,
  { 'export-worker': 'src/telemetry/delivery/thread/main.ts' },
];

// The entries that never pass through the compile cache.
const COMPILED_BY_NODE = /^(dynamic-import|loader-thread|export-worker|export-runtime|cli|bundlers\/.+)$/;

// Compiled for Node 12, so that an unsupported version of Node can run it and print the warning.
const PRELOAD = { agent: 'src/agent/preload/index.ts' };

// A single-file copy of the API. Bundles need it because they have no node_modules, and the agent loads it to
// start faster.
const EMBEDDED_API = { api: '@opentelemetry/api' };

/**
 * Builds all entry points into dist/. The output is CommonJS, because a probe has to load synchronously in
 * the middle of a `require`. Returns the paths of all bundled source files.
 */
export async function bundle(probes, extraPlugins) {
  const { version, dependencies } = readJson('package.json');
  const probeEntries = Object.fromEntries(probes.map(({ id, source }) => [`probes/${id}`, source]));
  const files = new Set();
  const define = {
    PROBEWRIGHT_VERSION: JSON.stringify(version),
    BUILT_API_VERSION: JSON.stringify(readJson('node_modules/@opentelemetry/api/package.json').version),
    REWRITER_BUILD: JSON.stringify(`${version} ${rewriterHash()}`),
  };
  const inApp = { ...MAIN_THREAD, ...probeEntries };
  for (const input of [inApp, PRELOAD, ...SEPARATE_BUILDS, EMBEDDED_API]) {
    const external = Object.keys(dependencies).filter(
      (name) => name !== API || ![inApp, EMBEDDED_API].includes(input),
    );
    const { output } = await build({
      input,
      platform: 'node',
      external: [/^#dist\//, ...external],
      transform: {
        target: input === PRELOAD ? 'node12' : 'node20.19',
        define,
        ...(input === inApp && { inject: REAL_GLOBALS }),
      },
      plugins: [
        ...extraPlugins,
        kitByArea(),
        ...(input === inApp ? [sdkStubs(), substitutes(), constantImports(), asciiOnly()] : []),
      ],
      onLog(level, log) {
        if (level === 'warn') throw new Error(log.message);
      },
      output: {
        dir: 'dist',
        format: input === LOADER ? 'esm' : 'cjs',
        strict: true,
        ...(input === PRELOAD ? { paths: (id) => id.replace(/^node:/, '') } : {}),
        ...(input === inApp ? { codeSplitting: { groups: chunkGroups(MAIN_THREAD) } } : {}),
        exports: input === EMBEDDED_API ? 'named' : 'auto',
        entryFileNames: input === LOADER ? '[name].mjs' : '[name].cjs',
        chunkFileNames: 'chunks/[name]-[hash].cjs',
        comments: { legal: false, jsdoc: false, annotation: false },
      },
    });
    for (const chunk of output) {
      checkSelfContained(chunk, Object.keys(dependencies));
      if (!Object.keys(input).some((name) => COMPILED_BY_NODE.test(name))) checkNoDynamicImport(chunk);
      for (const file of chunk.moduleIds) files.add(file);
    }
  }
  return [...files];
}

/**
 * Escapes non-ASCII characters. A single one can make V8 store the whole file as UTF-16, which is slower to
 * parse.
 */
function asciiOnly() {
  const escaped = (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return {
    name: 'ascii-only',
    generateBundle(_, files) {
      for (const file of Object.values(files)) file.code = file.code.replace(/[\u0080-\uffff]/g, escaped);
    },
  };
}

const readJson = (path) => JSON.parse(readFileSync(path, 'utf8'));

/**
 * Hashes the rewriter's sources for the cache key, so that two builds with the same version number do not
 * share entries.
 */
function rewriterHash() {
  const sources = ['src/rules', 'src/analysis'].flatMap((folder) =>
    readdirSync(folder, { recursive: true }).flatMap((file) =>
      file.endsWith('.ts') ? `${folder}/${file}` : [],
    ),
  );
  const hash = createHash('sha256');
  for (const file of [...sources.sort(), 'package.json']) hash.update(readFileSync(file));
  return hash.digest('hex').slice(0, 16);
}

function checkNoDynamicImport({ fileName, code }) {
  if (!/\bimport\(/.test(code)) return;
  // The text may also occur in a string. The replacer of `JSON.stringify` visits every node of the syntax
  // tree.
  JSON.stringify(parseAst(code), (key, value) => {
    if (key === 'type' && value === 'ImportExpression')
      throw new Error(`${fileName} uses import(), which fails in cached code; use hooks/dynamic-import.ts`);
    return typeof value === 'bigint' ? undefined : value;
  });
}

/**
 * Fails the build if dist/ requires a package that users do not install. Tests would miss that, as the
 * checkout has it.
 */
function checkSelfContained({ fileName, code }, dependencies) {
  for (const [, name] of code.matchAll(/require\("([^.#"][^"]*)"\)/g)) {
    if (!isBuiltin(name) && !dependencies.includes(name))
      throw new Error(`${fileName} requires ${name}, which is not bundled`);
  }
}
