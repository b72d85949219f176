// Decides whether a preloaded agent is to run in this thread. It is built for old versions of Node too, so that they
// get the message.
import { realpathSync } from 'node:fs';
import Module from 'node:module';
import { dirname, join, sep } from 'node:path';
import { pathToFileURL } from 'node:url';
import threads from 'node:worker_threads';
import { HANDOVER, type Preload, STARTED } from '../base/preload.js';
import { writeStderr } from '../base/stderr.js';
import { entryFile } from '../config/entry.js';
import { preloadApi } from './api-preload.js';
import { openCompileCache } from './compile-cache.js';
import { createDistRequire, isLoadedByNode } from './dist-loader.js';
import type { Importer } from './modules.js';
import type * as Start from './start.js';
import { isUnsafeSnapshot } from './startup-snapshot.js';
import { isTooling } from './tooling.js';

const ROOT = dirname(__dirname);

/**
 * It neither throws nor rejects. Only `--import` can wait, and gives an `importer`. Under `--require`, the agent is
 * running when this returns.
 */
export async function preload(importer?: Importer): Promise<void> {
  if (!importer && !threads.isMainThread) {
    // Node's own thread for loader hooks runs such preloads too.
    if (!threads.parentPort) return;
    // A worker's file is not known yet. One that the agent has handed something to is no bystander.
    if (!threads.getEnvironmentData?.(HANDOVER)) return beforeMain(() => void start(undefined));
  }
  return start(importer);
}

function beforeMain(work: () => void): void {
  const { runMain } = Module;
  Module.runMain = (...args) => {
    work();
    return runMain(...args);
  };
}

async function start(importer: Importer | undefined): Promise<void> {
  if (isBystander(entryFile())) return;
  const preloaded = describe(importer ? 'import' : 'require');
  if (STARTED in globalThis) return removeFlag(preloaded);
  Object.defineProperty(globalThis, STARTED, { value: preloaded });
  const starting = startAgent(importer).catch((error) =>
    say(`could not start: ${String(error?.message).split('\n')[0]}`),
  );
  if (importer) await starting;
  removeFlag(preloaded);
}

async function startAgent(importer: Importer | undefined): Promise<void> {
  if (!isSupported() || isUnsafeSnapshot(say)) return;
  const cache = isLoadedByNode() ? openCompileCache() : undefined;
  const requireDist = cache ? createDistRequire(cache) : require;
  // It must be in place before the first file that requires it.
  preloadApi(requireDist);
  return (requireDist('#dist/start') as typeof Start).startAgent(importer, cache);
}

function describe(kind: Preload['kind']): Preload {
  const url = pathToFileURL(join(ROOT, 'register.mjs')).href;
  const targets =
    kind === 'import'
      ? { target: url, lentTarget: `${url}?lent` }
      : { target: join(ROOT, 'register.cjs'), lentTarget: [ROOT, '.', 'register.cjs'].join(sep) };
  return { kind, ...targets, isBystander, asNodeOption };
}

function asNodeOption(flag: string): string {
  return /[\s"]/.test(flag) ? `"${flag.replace(/["\\]/g, '\\$&')}"` : flag;
}

function isBystander(file: string | undefined): boolean {
  try {
    const path = realpathSync(file as string);
    const entry = path.replace(/\\/g, '/');
    // Traced, `probewright run` would make a span of each export that it receives.
    const isOurCommand =
      path === join(ROOT, 'cli.mjs') || entry.endsWith('/node_modules/probewright/cli.mjs');
    return isOurCommand || isTooling(entry);
  } catch {
    return false;
  }
}

function isSupported(): boolean {
  const [major = 0, minor = 0] = process.versions.node.split('.').map(Number);
  if (major > 20 || (major === 20 && minor >= 19)) return true;
  say(`Node ${process.versions.node} is too old, as 20.19 or later is needed`);
  return false;
}

function say(message: string): void {
  writeStderr(`[probewright] ${message}; the app runs untraced\n`);
}

// The app did not ask for the lent flag, and must not pass it to a Node that cannot take it.
function removeFlag({ kind, lentTarget }: Preload): void {
  const flag = `--${kind}=${lentTarget}`;
  if (process.execArgv[0] === flag) process.execArgv.shift();
  const written = asNodeOption(flag);
  const options = process.env.NODE_OPTIONS;
  if (options === written) delete process.env.NODE_OPTIONS;
  else if (options?.includes(` ${written}`)) process.env.NODE_OPTIONS = options.replace(` ${written}`, '');
}
