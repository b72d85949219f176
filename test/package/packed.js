// Helpers for the tests of the packed npm package. The tests share one clone of this repository and one
// tarball, because each of the two takes most of a minute to make.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { registryEnv } from '../../scripts/node-binaries.js';
import { project, ROOT } from '../support/project.js';

export const BARE = { 'node_modules/probewright': undefined, 'node_modules/@opentelemetry/api': undefined };

const env = {
  ...Object.fromEntries(Object.entries(registryEnv()).filter(([name]) => !/^npm_/.test(name))),
  npm_config_audit: 'false',
  npm_config_fund: 'false',
  npm_config_prefer_offline: 'true',
  npm_config_update_notifier: 'false',
};
export const exec = (cwd, command, ...args) =>
  execFileSync(command, args, { cwd, env, encoding: 'utf8', stdio: 'pipe' });

/** Runs a command without blocking, so that a test's OTLP receiver in this process can still answer it. */
export async function outcomeOf([command, ...args], options) {
  const child = spawn(command, args, { stdio: ['ignore', 'pipe', 'pipe'], timeout: 120_000, ...options });
  const [stdout, stderr, [code]] = await Promise.all([
    text(child.stdout),
    text(child.stderr),
    once(child, 'close'),
  ]);
  return { stdout, stderr, code };
}

let clone;
let packed;

/** Returns a git repository with the working tree's files. Initially nothing is installed or built in it. */
export function sharedClone() {
  if (clone) return clone;
  const folder = project({ ...BARE, 'package.json': undefined });
  const files = exec(ROOT, 'git', 'ls-files', '--cached', '--others', '--exclude-standard')
    .trim()
    .split('\n');
  for (const file of files.filter((each) => existsSync(join(ROOT, each))))
    cpSync(join(ROOT, file), join(folder, file));
  exec(folder, 'git', 'init');
  exec(folder, 'git', 'add', '.');
  exec(folder, 'git', '-c', 'user.name=test', '-c', 'user.email=test@example.invalid', 'commit', '-m', 'All');
  clone = folder;
  return clone;
}

/** Returns the path of the tarball that `npm pack` creates in the shared clone. */
export function tarball() {
  const folder = sharedClone();
  if (!existsSync(join(folder, 'node_modules'))) exec(folder, process.execPath, 'scripts/ready.js');
  // The clone is already built, so `--ignore-scripts` skips the `prepare` script, which would build it again.
  // The test that installs from a git URL covers `prepare`.
  packed ??= join(
    folder,
    exec(folder, 'npm', 'pack', '--silent', '--ignore-scripts').trim().split('\n').at(-1),
  );
  return packed;
}
