import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { startApp } from 'probewright/testing';
import { bundle, OPTIONAL } from '../bundler/support.js';
import { project } from './project.js';

const HELPERS = fileURLToPath(new URL('./in-app.cjs', import.meta.url));
const RETURNED = /^returned (.*)\n/m;

// With it, each app is built by that bundler with the plugin, and started without the flag.
const BUNDLER = process.env.TEST_BUNDLER;

export const FORMATS = ['esm', 'cjs'];

/**
 * The source of an app that calls `main`. That function is copied as text, so it sees nothing of the
 * test: it gets the imports, the helpers of in-app.cjs, `input`, and `load`, which imports or
 * requires as befits the format. What it returns is printed.
 * Each key of `imports` is a binding as `import` would take it: `http` or `{ get, request }`.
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
 * Starts `main` as an app in a project of its own. It takes the options of `appSource` and `startApp`.
 * Every app has runtime metrics, whose numbers could match anything, so a result has them apart as `runtime`.
 */
export async function start(main, options = {}) {
  const file = options.format === 'cjs' ? 'app.cjs' : 'app.mjs';
  const folder = project({ [file]: appSource(main, options), ...options.files });
  const app =
    BUNDLER && options.traced !== false
      ? await startApp(await bundled(folder, file), { cwd: folder, ...options, traced: false })
      : await startApp(join(folder, file), { cwd: folder, ...options });
  const result = app.result.then(withRuntimeApart);
  result.catch(() => {});
  return { ...app, result, stop: (signal) => app.stop(signal).then(() => result), folder };
}

async function bundled(folder, file) {
  const path = join(folder, file);
  // A bundler follows only what is spelled out.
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

function withRuntimeApart({ metrics, ...rest }) {
  const isRuntime = ({ scope }) => scope === 'probewright/runtime';
  return { ...rest, metrics: metrics.filter((each) => !isRuntime(each)), runtime: metrics.filter(isRuntime) };
}

/** Runs `main` to its end, however it ends. The result has the `value` that it returned. */
export async function attempt(main, options) {
  const app = await start(main, options);
  const result = await app.result;
  const [, returned] = RETURNED.exec(result.stdout) ?? [];
  return { ...result, folder: app.folder, value: returned && JSON.parse(returned) };
}

/** Like `attempt`, for a run that must be healthy: it exits with 0 and prints nothing on stderr. */
export async function run(main, options) {
  const result = await attempt(main, options);
  assert.equal(result.stderr, '');
  assert.equal(result.code, 0);
  return result;
}

/** Like `run`, and the app must print and return just what it does without the agent. */
export async function runAndCompare(main, options) {
  const [traced, bare] = await Promise.all([run(main, options), run(main, { ...options, traced: false })]);
  assert.notEqual(bare.stdout, '', 'there is nothing to compare');
  assert.deepEqual(traced.value, bare.value);
  assert.equal(traced.stdout, bare.stdout);
  return traced;
}

/** Our own lines on stderr, without their prefix. */
export function warnings({ stderr }) {
  return [...stderr.matchAll(/^\[probewright\] (.*)$/gm)].map(([, line]) => line);
}
