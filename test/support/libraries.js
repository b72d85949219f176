import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import semver from 'semver';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

const manifestIn = (folder) => JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));

// `npm run test:versions` names a project whose dependencies take the place of our own.
const SWAPPED = process.env.TEST_LIBRARIES;
const swapped = SWAPPED ? Object.keys(manifestIn(SWAPPED).dependencies) : [];

export const isSwapped = (name) => swapped.includes(name);

/** Where `npm test` installs the libraries that test/libraries lists. */
export const LIBRARIES = join(ROOT, '.cache/libraries');
const apart = Object.keys(manifestIn(join(ROOT, 'test/libraries')).dependencies).filter(
  (name) => !(name in manifestIn(ROOT).devDependencies),
);

export const folderOf = (name) =>
  join(isSwapped(name) ? SWAPPED : apart.includes(name) ? LIBRARIES : ROOT, 'node_modules', name);

export const versionOf = (name) => manifestIn(folderOf(name)).version;

/** For a test of something that only some of the supported versions have. */
export const hasVersion = (name, range) => semver.satisfies(versionOf(name), range);

/** Whether this Node is one that the library says it runs on. */
export const runsHere = (name) =>
  semver.satisfies(process.version, manifestIn(folderOf(name)).engines?.node ?? '*');
