// Installs dependencies and builds dist/ if either is out of date, so that `npm start` and `npm test` work on
// a fresh clone. With `--libraries` it also installs the large libraries in test/libraries/package.json.
import { execSync } from 'node:child_process';
import { cpSync, existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const changedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
const run = (command, cwd) => execSync(command, { cwd, stdio: ['ignore', 2, 2] });

// When npm adds a package, it writes package-lock.json slightly after node_modules/.package-lock.json. A
// difference that small does not mean that node_modules is out of date.
const LOCKFILE_TOLERANCE_MS = 5000;
if (changedAt('package-lock.json') > changedAt('node_modules/.package-lock.json') + LOCKFILE_TOLERANCE_MS) {
  // `--loglevel=error` hides npm's warnings that the OpenTelemetry SDK requires a newer Node. The copy of the
  // SDK that is bundled into dist/ does not need that newer Node.
  run('npm ci --include=dev --ignore-scripts --no-audit --loglevel=error');
}

// The libraries are installed in .cache/. Under test/, Mocha would search their folders for test files.
if (process.argv.includes('--libraries')) {
  const lock = readFileSync('test/libraries/package-lock.json', 'utf8');
  const done = '.cache/libraries/installed.json';
  if (!existsSync(done) || readFileSync(done, 'utf8') !== lock) {
    cpSync('test/libraries', '.cache/libraries', { recursive: true });
    run('npm ci --ignore-scripts --no-audit --loglevel=error', '.cache/libraries');
    writeFileSync(done, lock);
  }
}

const sources = ['hooks', 'probes', 'src', 'scripts'].flatMap((folder) => [
  folder,
  ...readdirSync(folder, { recursive: true }).map((file) => join(folder, file)),
]);
// The build writes this file last.
const builtAt = changedAt('dist/THIRD-PARTY-NOTICES.txt');
if ([...sources, 'package.json', 'package-lock.json'].some((path) => changedAt(path) > builtAt)) {
  run(`"${process.execPath}" scripts/build.js`);
}
