import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';

/** Installs the peers and the apps' dependencies in a folder, unless its lockfile is already installed. */
export function ensureInstalled(progress, folder = import.meta.dirname) {
  const name = relative(join(import.meta.dirname, '..'), folder);
  const lockfile = join(folder, 'package-lock.json');
  const stamp = join(folder, 'node_modules/.installed-lockfile');
  const digest = createHash('sha256').update(readFileSync(lockfile)).digest('hex');
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === digest) return;

  progress(`installing the peers and the apps into ${name}/node_modules`);
  // Warnings are off because npm checks `engines` against its own Node, not the one the apps will use.
  const { status, error } = spawnSync('npm', ['ci', '--no-audit', '--no-fund', '--loglevel=error'], {
    cwd: folder,
    // Our stdout is for the report alone.
    stdio: ['ignore', process.stderr, process.stderr],
  });
  if (status !== 0) throw new Error(`npm ci failed in ${name}/: ${error?.message ?? `exit code ${status}`}`);
  writeFileSync(stamp, digest);
}
