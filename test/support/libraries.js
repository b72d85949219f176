import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import semver from 'semver';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

const manifestIn = (folder) => JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));

// To test another version of a library, `npm run test:versions` installs that version in a separate folder,
// and sets TEST_LIBRARIES to that folder. A library is "swapped" if that folder's package.json lists it as a
// dependency. The tests then use the copy in that folder.
const SWAPPED = process.env.TEST_LIBRARIES;
const swapped = SWAPPED ? Object.keys(manifestIn(SWAPPED).dependencies) : [];

export const isSwapped = (name) => swapped.includes(name);

/** The folder in which `npm test` installs the dependencies of test/libraries/package.json. */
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
