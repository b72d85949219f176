// Runs each probe's tests against several versions of the library that the probe instruments: the lowest
// supported version, and the newest version of each supported major. To run fewer, pass probe ids, or library
// versions as `package@version`. With `--failures`, only the tests in test/probes/failures/cases run.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { parseArgs } from 'node:util';
import semver from 'semver';
import { mochaOn, NODE_VERSIONS, nodeBinary } from './node-binaries.js';

const manifests = createRequire(import.meta.url)('#dist/manifests');
const npm = (args, cwd) => execFileSync('npm', [...args, '--loglevel=error'], { cwd, encoding: 'utf8' });

/**
 * Returns `{ id, name, range }` for each library that a probe targets, with the union of its supported
 * ranges.
 */
function getSupportedRanges({ id, targets }) {
  const ranges = new Map();
  for (const { package: name, versions = '*' } of targets) {
    // A name with a colon stands for a built-in module or the AWS Lambda handler. Neither is an npm package.
    if (!name.includes(':')) ranges.set(name, [...(ranges.get(name) ?? []), versions]);
  }
  return [...ranges].map(([name, parts]) => ({ id, name, range: parts.join(' || ') }));
}

// Returns the release line of a version: its major, or `0.<minor>` below 1.0, where each minor may break the
// API.
const lineOf = (version) => semver.major(version) || `0.${semver.minor(version)}`;

/**
 * Overrides `lineOf` for particular packages. Anthropic's SDK has too many 0.x minors to test each, so they
 * are grouped in blocks of 67. That size makes a block start at 0.134 (2 * 67), the version in which the SDK
 * began to create its own spans.
 */
const LINES = {
  '@anthropic-ai/sdk': (version) => semver.major(version) || `0.${Math.floor(semver.minor(version) / 67)}`,
};

function versionsToTry({ name, range }) {
  const published = JSON.parse(npm(['view', name, 'versions', '--json']));
  const supported = semver.sort(published.filter((version) => semver.satisfies(version, range)));
  if (supported.length === 0) throw new Error(`no published version of ${name} is within ${range}`);
  const getLine = LINES[name] ?? lineOf;
  const newestByLine = new Map(supported.map((version) => [getLine(version), version]));
  return [...new Set([supported[0], ...newestByLine.values()])];
}

function trialsFor(argument) {
  const [, name, version] = /^(.+)@(\d.*)$/.exec(argument) ?? [];
  const libraries = manifests
    .flatMap(getSupportedRanges)
    .filter((library) => (name ? library.name === name : library.id === argument));
  if (libraries.length === 0)
    throw new Error(`"${argument}" is no probe with a library, nor a version of such a library`);
  return libraries.flatMap((library) =>
    (version ? [version] : versionsToTry(library)).map((each) => ({ ...library, version: each })),
  );
}

/**
 * Installs one version of a library, and returns the folder. A `companions.js` in the probe's test folder may
 * export a function `(name, version)` that returns further dependencies to install with it.
 */
async function install({ id, name, version }) {
  const file = resolve('test/probes', id, 'companions.js');
  const companions = existsSync(file) ? (await import(pathToFileURL(file))).default(name, version) : {};
  const manifest = JSON.stringify({ private: true, dependencies: { ...companions, [name]: version } });
  const folder = resolve('.cache/versions', `${name.replace('/', '+')}@${version}`);
  const done = join(folder, 'installed.json');
  if (!existsSync(done) || readFileSync(done, 'utf8') !== manifest) {
    mkdirSync(folder, { recursive: true });
    writeFileSync(join(folder, 'package.json'), manifest);
    npm(['install', '--ignore-scripts', '--legacy-peer-deps', '--no-package-lock', '--no-audit'], folder);
    const isAddon = existsSync(join(folder, 'node_modules', name, 'binding.gyp'));
    if (isAddon) npm(['rebuild', name], folder);
    writeFileSync(done, manifest);
  }
  return folder;
}

/**
 * Returns the path of a Node binary that the library supports: the running one if possible, or else the
 * oldest suitable one in `NODE_VERSIONS`.
 */
function nodeFor(folder, name) {
  const { engines } = JSON.parse(readFileSync(join(folder, 'node_modules', name, 'package.json'), 'utf8'));
  const wanted = engines?.node ?? '*';
  if (semver.satisfies(process.version, wanted)) return process.execPath;
  return nodeBinary(semver.minSatisfying(NODE_VERSIONS, wanted));
}

/** The test folders that cover several probes, with the ids of those probes. */
const FAMILIES = {
  routers: ['express', 'fastify'],
  'web-frameworks': ['koa', 'hono', 'hapi', 'nestjs'],
  'redis-clients': ['ioredis', 'redis'],
  pools: ['pg', 'mysql', 'mysql2', 'mongodb', 'knex'],
  'sql-streams': ['pg', 'postgres', 'mysql', 'mysql2'],
  'sqlite-drivers': ['sqlite', 'better-sqlite3'],
};

const foldersOf = (id) =>
  readdirSync('test/probes')
    .filter((folder) => folder === id || FAMILIES[folder]?.includes(id))
    .map((folder) => join('test/probes', folder));

const failureCaseOf = (id) => [`test/probes/failures/cases/${id}.test.js`].filter((file) => existsSync(file));

const { values, positionals } = parseArgs({
  options: { failures: { type: 'boolean' } },
  allowPositionals: true,
});
const testsOf = (id) => [...(values.failures ? [] : foldersOf(id)), ...failureCaseOf(id)];
const everyProbe = new Set(
  manifests
    .flatMap(getSupportedRanges)
    .map(({ id }) => id)
    .filter((id) => !values.failures || failureCaseOf(id).length > 0),
);
const results = [];
for (const trial of (positionals.length > 0 ? positionals : [...everyProbe]).flatMap(trialsFor)) {
  const { id, name, version } = trial;
  console.log(`\n${id}: ${name} ${version}`);
  if (testsOf(id).length === 0) {
    const missing = values.failures ? 'case in test/probes/failures/cases' : 'folder in test/probes';
    throw new Error(`the probe "${id}" has no ${missing}`);
  }
  const folder = await install(trial);
  const env = { TEST_LIBRARIES: folder, TEST_SERVERS: 'required' };
  // A test in test/probes/failures/cases skips itself if its library cannot run here. With `--failures`,
  // those are the only tests, so Mocha's `--forbid-pending` makes a skip fail the run.
  const flags = values.failures ? ['--forbid-pending'] : [];
  const passed = mochaOn(nodeFor(folder, name), [...flags, ...testsOf(id)], env);
  results.push({ probe: id, library: name, version, result: passed ? 'passed' : 'FAILED' });
}
console.table(results);
if (results.some(({ result }) => result !== 'passed')) process.exitCode = 1;
