import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { startApp } from 'probewright/testing';
import { bundle, OPTIONAL } from '../bundler/support.js';
import { project } from './project.js';

const HELPERS = fileURLToPath(new URL('./in-app.cjs', import.meta.url));
const EXPOSE_GC = fileURLToPath(new URL('./expose-gc.cjs', import.meta.url));
const RETURNED = /^returned (.*)\n/m;

// If TEST_BUNDLER names a bundler, each traced app is bundled with it, using Probewright's plugin. The bundle
// already contains the agent, so `start` passes `traced: false` to keep `startApp` from preloading the agent.
const BUNDLER = process.env.TEST_BUNDLER;

export const FORMATS = ['esm', 'cjs'];

/**
 * Returns the source of an app that calls `main` and prints its return value. `main` is copied as text, so it
 * cannot use the test's variables. `imports` maps bindings to modules, as in `{ '{ get }': 'node:http' }`.
 *
 * `main` receives one object, which holds the imported bindings, the helpers of in-app.cjs, `input` and
 * `load`. `load(name)` calls `import()` in ESM and `require` in CommonJS.
 */
export function appSource(main, { format = 'esm', imports = {}, input } = {}) {
  const lines = Object.entries({ ...imports, helpers: HELPERS }).map(([binding, from]) =>
    format === 'esm'
      ? `import ${binding} from ${JSON.stringify(from)};`
      : `const ${binding} = require(${JSON.stringify(from)});`,
  );
  const names = Object.keys(imports).map((binding) => binding.replace(/[{}]/g, ''));
  return `${lines.join('\n')}
const load = async (name) => ${format === 'esm' ? 'import(name)' : 'require(name)'};
const outcome = (${main})({ ...helpers, load, input: ${JSON.stringify(input)}, ${names} });
Promise.resolve(outcome).then((value) => value === undefined || console.log('returned', JSON.stringify(value)));
`;
}

/**
 * Starts `main` as an app in a new project. Takes the options of `appSource` and `startApp`. In the result,
 * the Node.js runtime metrics are moved from `metrics` to `runtime`. Their values are unpredictable, so they
 * could accidentally match a pattern that a test searches for in `metrics`.
 */
export async function start(main, appOptions = {}) {
  const options = replaceExposeGcFlag(appOptions);
  const file = options.format === 'cjs' ? 'app.cjs' : 'app.mjs';
  const folder = project({ [file]: appSource(main, options), ...options.files });
  const app =
    BUNDLER && options.traced !== false
      ? await startApp(await bundled(folder, file), { cwd: folder, ...options, traced: false })
      : await startApp(join(folder, file), { cwd: folder, ...options });
  const result = app.result.then(separateRuntimeMetrics);
  result.catch(() => {});
  return { ...app, result, stop: (signal) => app.stop(signal).then(() => result), folder };
}

/** Replaces `--expose-gc` with an import of expose-gc.cjs, which has the same effect and is much cheaper. */
function replaceExposeGcFlag(options) {
  if (!options.nodeArgs?.includes('--expose-gc')) return options;
  return {
    ...options,
    nodeArgs: options.nodeArgs.filter((flag) => flag !== '--expose-gc'),
    imports: { exposeGc: EXPOSE_GC, ...options.imports },
  };
}

async function bundled(folder, file) {
  const path = join(folder, file);
  // A bundler follows only literal `import` and `require` calls, so calls of `load` are replaced with those.
  writeFileSync(
    path,
    readFileSync(path, 'utf8').replace(
      /\bload(\(\s*'[^']+',?\s*\))/g,
      file.endsWith('.cjs') ? 'require$1' : 'import$1',
    ),
  );
  await bundle(BUNDLER, folder, {
    entries: [file],
    format: file.endsWith('.cjs') ? 'cjs' : 'esm',
    external: OPTIONAL,
  });
  return join(folder, 'out', file);
}

function separateRuntimeMetrics({ metrics, ...rest }) {
  const isRuntime = ({ scope }) => scope === 'probewright/runtime';
  return { ...rest, metrics: metrics.filter((each) => !isRuntime(each)), runtime: metrics.filter(isRuntime) };
}

/**
 * Runs `main` as an app, without checking its exit code or stderr. The result's `value` is what `main`
 * returned.
 */
export async function attempt(main, options) {
  const app = await start(main, options);
  const result = await app.result;
  const [, returned] = RETURNED.exec(result.stdout) ?? [];
  return { ...result, folder: app.folder, value: returned && JSON.parse(returned) };
}

/** Like `attempt`, and asserts that the app exits with 0 and prints nothing on stderr. */
export async function run(main, options) {
  const result = await attempt(main, options);
  assert.equal(result.stderr, '');
  assert.equal(result.code, 0);
  return result;
}

/** Like `run`, and asserts that the app prints and returns exactly what it does without the agent. */
export function runAndCompare(main, options) {
  return compareRuns(run(main, options), run(main, { ...options, traced: false }));
}

/** Awaits two results of `run`, asserts that they have the same output, and returns the traced result. */
export async function compareRuns(tracedRun, untracedRun) {
  const [traced, bare] = await Promise.all([tracedRun, untracedRun]);
  assert.notEqual(bare.stdout, '', 'there is nothing to compare');
  assert.deepEqual(traced.value, bare.value);
  assert.equal(traced.stdout, bare.stdout);
  return traced;
}

/** Returns the agent's lines on stderr, without the `[probewright]` prefix. */
export function warnings({ stderr }) {
  return [...stderr.matchAll(/^\[probewright\] (.*)$/gm)].map(([, line]) => line);
}
