import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import semver from 'semver';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

const manifestIn = (folder) => JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));

// `npm run test:versions` sets TEST_LIBRARIES to a project whose dependencies are swapped in for the
// installed ones.
const SWAPPED = process.env.TEST_LIBRARIES;
const swapped = SWAPPED ? Object.keys(manifestIn(SWAPPED).dependencies) : [];

export const isSwapped = (name) => swapped.includes(name);

/** Where `npm test` installs the libraries that test/libraries lists. */
export const LIBRARIES = join(ROOT, '.cache/libraries');
const { devDependencies } = manifestIn(ROOT);
const heavyLibraries = Object.keys(manifestIn(join(ROOT, 'test/libraries')).dependencies).filter(
  (name) => !(name in devDependencies),
);

/** Returns the folder of the copy of a library that the tests use. */
export function folderOf(name) {
  if (isSwapped(name)) return join(SWAPPED, 'node_modules', name);
  return join(heavyLibraries.includes(name) ? LIBRARIES : ROOT, 'node_modules', name);
}

export const versionOf = (name) => manifestIn(folderOf(name)).version;

/** Whether the library's version is in a semver range. For tests of features that only some versions have. */
export const hasVersion = (name, range) => semver.satisfies(versionOf(name), range);

/** Whether the library's `engines` field allows this version of Node. */
export const runsHere = (name) =>
  semver.satisfies(process.version, manifestIn(folderOf(name)).engines?.node ?? '*');
