// Installs and builds if that is due, so that `npm start` and `npm test` work on a fresh clone.
// With `--libraries` it also installs the heavy libraries of test/libraries.
import { execSync } from 'node:child_process';
import { cpSync, existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const changedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
const run = (command, cwd) => execSync(command, { cwd, stdio: ['ignore', 2, 2] });

// npm writes the second of these just before the first when it adds a package.
if (changedAt('package-lock.json') > changedAt('node_modules/.package-lock.json') + 5000) {
  // The SDK asks for a newer Node than our bundle of it needs, which would print a page of warnings.
  run('npm ci --include=dev --ignore-scripts --loglevel=error');
}

// Not in test/, where Mocha would search them.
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
const builtAt = changedAt('dist/THIRD-PARTY-NOTICES.txt');
if ([...sources, 'package.json', 'package-lock.json'].some((path) => changedAt(path) > builtAt)) {
  run(`"${process.execPath}" scripts/build.js`);
}
