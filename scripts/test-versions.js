// Runs each probe's tests on the lowest version of its library that it claims, and on the newest of each
// major. Arguments narrow it down: a probe's id, or `package@version` to try one version that it claims.
// With `--failures`, only the probes' cases of the failure suite run.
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

/** The union of the ranges that a probe claims, for each library. */
function claimsOf({ id, targets }) {
  const ranges = new Map();
  for (const { package: name, versions = '*' } of targets) {
    // With a colon it is a built-in module or a Lambda handler, which no registry has.
    if (!name.includes(':')) ranges.set(name, [...(ranges.get(name) ?? []), versions]);
  }
  return [...ranges].map(([name, each]) => ({ id, name, range: each.join(' || ') }));
}

// Below 1.0 a minor version is what breaks things.
const lineOf = (version) => semver.major(version) || `0.${semver.minor(version)}`;

/** Anthropic's SDK had a minor version for each new feature, so they go by the 67. Its own spans came with 0.134. */
const LINES = {
  '@anthropic-ai/sdk': (version) => semver.major(version) || `0.${Math.floor(semver.minor(version) / 67)}`,
};

function versionsToTry({ name, range }) {
  const published = JSON.parse(npm(['view', name, 'versions', '--json']));
  const claimed = semver.sort(published.filter((version) => semver.satisfies(version, range)));
  if (claimed.length === 0) throw new Error(`no published version of ${name} is within ${range}`);
  return [
    ...new Set([
      claimed[0],
      ...new Map(claimed.map((each) => [(LINES[name] ?? lineOf)(each), each])).values(),
    ]),
  ];
}

function trialsFor(argument) {
  const [, name, version] = /^(.+)@(\d.*)$/.exec(argument) ?? [];
  const claims = manifests
    .flatMap(claimsOf)
    .filter((claim) => (name ? claim.name === name : claim.id === argument));
  if (claims.length === 0)
    throw new Error(`"${argument}" is no probe with a library, nor a version of such a library`);
  return claims.flatMap((claim) =>
    (version ? [version] : versionsToTry(claim)).map((each) => ({ ...claim, version: each })),
  );
}

/** A probe's `companions.js` may name further dependencies that must match the library's version. */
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

function nodeFor(folder, name) {
  const { engines } = JSON.parse(readFileSync(join(folder, 'node_modules', name, 'package.json'), 'utf8'));
  const wanted = engines?.node ?? '*';
  if (semver.satisfies(process.version, wanted)) return process.execPath;
  return nodeBinary(semver.minSatisfying(NODE_VERSIONS, wanted));
}

/** The folders whose tests are for several probes. */
const FAMILIES = {
  routers: ['express', 'fastify'],
  'web-frameworks': ['koa', 'hono', 'hapi', 'nestjs'],
  'redis-clients': ['ioredis', 'redis'],
  'sql-streams': ['pg', 'postgres', 'mysql', 'mysql2'],
  'sqlite-drivers': ['sqlite', 'better-sqlite3'],
};

const foldersOf = (id) =>
  readdirSync('test/probes')
    .filter((folder) => folder === id || FAMILIES[folder]?.includes(id))
    .map((folder) => join('test/probes', folder));

const failureCaseOf = (id) => [`test/probes/failures/cases/${id}.test.js`].filter((file) => existsSync(file));

const { values, positionals: asked } = parseArgs({
  options: { failures: { type: 'boolean' } },
  allowPositionals: true,
});
const testsOf = (id) => [...(values.failures ? [] : foldersOf(id)), ...failureCaseOf(id)];
const everyProbe = new Set(
  manifests
    .flatMap(claimsOf)
    .map(({ id }) => id)
    .filter((id) => !values.failures || failureCaseOf(id).length > 0),
);
const results = [];
for (const trial of (asked.length > 0 ? asked : [...everyProbe]).flatMap(trialsFor)) {
  const { id, name, version } = trial;
  console.log(`\n${id}: ${name} ${version}`);
  if (testsOf(id).length === 0) {
    const missing = values.failures ? 'case in test/probes/failures/cases' : 'folder in test/probes';
    throw new Error(`the probe "${id}" has no ${missing}`);
  }
  const folder = await install(trial);
  const env = { TEST_LIBRARIES: folder, TEST_SERVERS: 'required' };
  // A skipped case would otherwise count as passed, with nothing tested.
  const flags = values.failures ? ['--forbid-pending'] : [];
  const passed = mochaOn(nodeFor(folder, name), [...flags, ...testsOf(id)], env);
  results.push({ probe: id, library: name, version, result: passed ? 'passed' : 'FAILED' });
}
console.table(results);
if (results.some(({ result }) => result !== 'passed')) process.exitCode = 1;
