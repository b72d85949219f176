import { chmodSync, lstatSync, readdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { delimiter, join } from 'node:path';
import { project } from '../support/project.js';
import { probewright } from './support.js';

export const manifests = createRequire(import.meta.url)('#dist/manifests');

/**
 * Returns the ids of the built-in probes whose group (their category in `probewright setup`) is not in
 * `groups`. Probes without a group are left out.
 */
export const probesOutside = (...groups) =>
  manifests.filter(({ group }) => group && !groups.includes(group)).map(({ id }) => id);

// A fake package manager. Like a real one, it rewrites package.json and writes a lockfile. After that, it
// exits with an error if FAKE_MANAGER is `fail`, and never exits if FAKE_MANAGER is `hang`.
const FAKE_MANAGER_SOURCE = `#!${process.execPath}
const fs = require('node:fs');
const name = require('node:path').basename(process.argv[1]);
const [verb, ...rest] = process.argv.slice(2);
console.log('fake manager:', name, verb, ...rest);
const json = JSON.parse(fs.readFileSync('package.json', 'utf8'));
json.dependencies ??= {};
for (const spec of rest.filter((arg) => arg[0] !== '-')) {
  const [, dependency, source = '^1.0.0'] = /^(.[^@]*)(?:@(.*))?$/.exec(spec);
  json.dependencies[dependency] = /^(add|install)$/.test(verb) ? source : undefined;
}
fs.writeFileSync('package.json', JSON.stringify(json, null, 2));
fs.writeFileSync(name === 'npm' ? 'package-lock.json' : 'pnpm-lock.yaml', JSON.stringify(json.dependencies, null, 2));
if (process.env.FAKE_MANAGER === 'fail') process.exit(3);
if (process.env.FAKE_MANAGER === 'hang') { console.log('hanging'); setInterval(() => {}, 1000); }
`;

const MANAGERS = ['npm', 'pnpm', 'yarn', 'bun'];
const bin = project(Object.fromEntries(MANAGERS.map((name) => [name, FAKE_MANAGER_SOURCE])));
for (const name of MANAGERS) chmodSync(join(bin, name), 0o755);

/** A value for PATH on which the fake package managers come first. */
export const PATH = `${bin}${delimiter}${process.env.PATH}`;

export const SOURCE = 'git+https://git.invalid/probewright.git';

export const setup = (cwd, args, env) => probewright(['setup', ...args], { cwd, env: { PATH, ...env } });

/** Returns project files with a package.json that already depends on Probewright. */
export const depending = (dependencies, more) => ({
  'package.json': { name: 'shop', dependencies: { probewright: '*', ...dependencies }, ...more },
});

export const library = (name, version, more) => ({
  [`node_modules/${name}/package.json`]: { name, version, ...more },
});

/** Returns the content and mode of each file directly in a folder. */
export function snapshot(folder) {
  const files = readdirSync(folder).filter((name) => name !== 'node_modules');
  return Object.fromEntries(
    files.map((name) => {
      const path = join(folder, name);
      return [name, [readFileSync(path, 'latin1'), lstatSync(path).mode]];
    }),
  );
}

export const textOf = (folder, name) => readFileSync(join(folder, name), 'utf8');

/**
 * The files of an installed package that provides tracing rules. The description and caveats, which
 * `probewright setup` prints, contain terminal escape sequences.
 */
export const CAVEATED = {
  ...library('@acme/otel', '1.0.0'),
  'node_modules/@acme/otel/otel.instrumentation.yml':
    'meta:\n  description: "Traces \\e[2Jthe till"\n  caveats: ["Slow\\non Mondays \\e]0;owned\\a"]\n',
};
