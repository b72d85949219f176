// Sets up a temporary Windows installation under Wine (a "prefix"), with Node, npm and Probewright's tarball.
// Only the programs that the tests start run under Wine. Mocha and the tests run on the host.
import assert from 'node:assert/strict';
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { startReceiver } from 'probewright/testing';
import { BARE, exec } from '../package/packed.js';
import { project, ROOT } from '../support/project.js';

const scratch = project({ ...BARE, 'package.json': undefined });
const prefix = join(scratch, 'wine');
const DRIVES = { C: join(prefix, 'drive_c'), D: join(scratch, 'drive_d') };

/** The parent folder of the test apps. They resolve packages from its node_modules. */
export const HOME = 'C:\\my äpps';
export const PACKAGE = `${HOME}\\node_modules\\probewright`;
export const TARBALL = `${HOME}\\probewright.tgz`;
export const NODE_FOLDER = 'C:\\Program Files\\nodejs';

const WINE_ENV = {
  PATH: process.env.PATH,
  HOME: scratch,
  LC_ALL: 'C.UTF-8',
  WINEPREFIX: prefix,
  WINEPATH: NODE_FOLDER,
  WINEDEBUG: '-all',
  // Wine would offer to download Mono and Gecko, and write menu entries.
  WINEDLLOVERRIDES: 'mscoree,mshtml,winemenubuilder.exe=',
  npm_config_offline: 'true',
  npm_config_update_notifier: 'false',
};

/** Converts a Windows path to a path on the host. */
export const onHost = (path) => join(DRIVES[path[0].toUpperCase()], ...path.slice(2).split(/[\\/]/));

let count = 0;

/** Writes an app with CRLF line endings, as git checks it out on Windows. Returns its Windows path. */
export function app(files, folder = `${HOME}\\app ${++count}`) {
  for (const [name, content] of Object.entries({ 'package.json': { name: 'shop' }, ...files })) {
    const path = join(onHost(folder), name);
    const text = typeof content === 'string' ? content : `${JSON.stringify(content, null, 2)}\n`;
    fs.mkdirSync(dirname(path), { recursive: true });
    fs.writeFileSync(path, text.replaceAll('\n', '\r\n'));
  }
  return folder;
}

export const read = (path) => fs.readFileSync(onHost(path), 'utf8');

/**
 * Starts a Windows program. Its output goes to files, since Node cannot use a pipe of the host under Wine.
 */
export function start(words, { cwd = HOME, env } = {}) {
  const paths = ['stdout', 'stderr'].map((name) => join(scratch, `${name}-${++count}`));
  const files = paths.map((path) => fs.openSync(path, 'a'));
  const child = spawn('wine', words, {
    cwd: onHost(cwd),
    env: { ...WINE_ENV, ...env },
    stdio: ['ignore', ...files],
  });
  for (const file of files) fs.closeSync(file);
  const result = once(child, 'exit').then(([code]) => {
    const [stdout, stderr] = paths.map((path) => fs.readFileSync(path, 'utf8').replaceAll('\r\n', '\n'));
    return { code, stdout, stderr };
  });
  return { child, result };
}

export const windows = (words, options) => start(words, options).result;

// The tests start the CLI with `node`, because npx cannot start it under Wine: Wine's cmd.exe stops at a
// `goto` in the batch file that npm generates for a package's command.
export const CLI = ['node', `${PACKAGE}\\cli.mjs`];
export const probewright = (args, options) => windows([...CLI, ...args], options);

/** Runs a command line through cmd.exe. */
export function typed(line, options) {
  const script = `const { status } = child_process.spawnSync(${JSON.stringify(line)}, { shell: true, stdio: 'inherit' });
    process.exit(status)`;
  return windows(['node', '--eval', script], options);
}

export function succeeded(result) {
  assert.equal(result.code, 0, result.stdout + result.stderr);
  return result;
}

/**
 * Runs a program that exports to a receiver on the host's loopback. Asserts exit code 0 and an empty stderr.
 */
export async function traced(words, { cwd, env } = {}, run = windows) {
  const receiver = await startReceiver();
  try {
    const result = succeeded(await run(words, { cwd, env: { ...receiver.env, ...env } }));
    assert.equal(result.stderr, '');
    return { ...result, spans: receiver.spans, metrics: receiver.metrics };
  } finally {
    await receiver.close();
  }
}

export function startWindows() {
  assert.ok(process.env.WINDOWS_NODE, 'run these tests with `npm run test:windows`');
  for (const folder of [prefix, DRIVES.D]) fs.mkdirSync(folder);
  // Without `--persistent`, Wine would shut down and boot again between two programs.
  wineserver('--persistent=60');
  for (const words of [
    ['wineboot', '--init'],
    ['winecfg', '-v', 'win10'],
  ])
    assert.equal(
      spawnSync('wine', words, { env: WINE_ENV, stdio: 'ignore' }).status,
      0,
      `${words[0]} failed`,
    );
  fs.symlinkSync(relative(join(prefix, 'dosdevices'), DRIVES.D), join(prefix, 'dosdevices/d:'));
  installNode();
  installPackages();
}

/** Copies Node into the layout that its installer creates. npm is the host's copy, which includes npm.cmd. */
function installNode() {
  const folder = onHost(NODE_FOLDER);
  const npm = join(dirname(process.env.npm_execpath), '..');
  fs.cpSync(process.env.WINDOWS_NODE, join(folder, 'node.exe'));
  fs.cpSync(npm, join(folder, 'node_modules/npm'), { recursive: true, dereference: true });
  // Node's installer also adds this Unix shell script. Probewright's CLI must not mistake it for a Windows
  // program when it looks for `npm`.
  fs.cpSync(join(npm, 'bin/npm'), join(folder, 'npm'));
  // Remove the `::` comment on the first line. Wine's cmd.exe would print it, since it precedes ECHO OFF.
  const batch = fs.readFileSync(join(npm, 'bin/npm.cmd'), 'utf8');
  fs.writeFileSync(join(folder, 'npm.cmd'), batch.replace(/^::.*\r?\n/, ''));
}

function installPackages() {
  const home = onHost(app({}, HOME));
  const packed = exec(ROOT, 'npm', 'pack', '--silent', '--ignore-scripts', '--pack-destination', home);
  fs.renameSync(join(home, packed.trim().split('\n').at(-1)), onHost(TARBALL));
  const flags = ['--no-bin-links', '--prefer-offline', '--no-audit'];
  exec(home, 'npm', 'install', ...flags, './probewright.tgz', 'express@5', 'dataloader@2');
}

/** Kills the processes of this Wine prefix only. */
export function stopWindows() {
  wineserver('--kill');
  wineserver('--wait');
}

const wineserver = (flag) => spawnSync('wineserver', [flag], { env: WINE_ENV, stdio: 'ignore' });
