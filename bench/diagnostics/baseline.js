import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';

const ROOT = join(import.meta.dirname, '../..');

/**
 * The last commit without crash records, unfinished spans, pool waits, connection events and the process
 * metrics. Most of these features have no switch, so their cost is measured against a build of this commit.
 */
export const DEFAULT_BASELINE = '70eb024';

/** Builds a commit of this repository in `.cache/`, and returns the path of its `register.mjs`. */
export function buildBaseline(revision, progress) {
  const commit = resolveCommit(revision);
  const folder = join(ROOT, '.cache/bench-baseline', commit);
  // The build writes this file last.
  if (!existsSync(join(folder, 'dist/THIRD-PARTY-NOTICES.txt'))) {
    progress(`diagnostics: building ${revision}`);
    rmSync(folder, { recursive: true, force: true });
    mkdirSync(folder, { recursive: true });
    const archive = execFileSync('git', ['archive', commit], { cwd: ROOT, maxBuffer: Infinity });
    execFileSync('tar', ['-x'], { cwd: folder, input: archive });
    symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'));
    execFileSync(process.execPath, ['scripts/build.js'], { cwd: folder, stdio: ['ignore', 2, 2] });
  }
  return join(folder, 'register.mjs');
}

function resolveCommit(revision) {
  try {
    const args = ['rev-parse', '--verify', '--quiet', '--end-of-options', `${revision}^{commit}`];
    return execFileSync('git', args, { cwd: ROOT, encoding: 'utf8' }).trim();
  } catch (cause) {
    throw new Error(`--baseline: this clone has no commit "${revision}"; fetch its history`, { cause });
  }
}
