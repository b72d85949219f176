import { spawn, spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import { project, ROOT } from '../support/project.js';

export const CLI = join(ROOT, 'cli.mjs');
const CODE_CACHE = join(ROOT, 'test/cli/code-cache.cjs');

/**
 * Node's arguments for starting the CLI faster, with V8's compiled code cached. Use them with `cleanEnv`,
 * which sets TEST_CODE_CACHE to the cache's folder.
 */
export const CACHED_CLI = ['--require', CODE_CACHE, CLI];
const codeCacheFolder = project();

/**
 * Returns the environment for a CLI process. It inherits this process's variables, except NODE_OPTIONS and
 * those that configure the agent, npm or colours. `overrides` is applied last.
 */
export const cleanEnv = (overrides) => ({
  ...Object.fromEntries(
    Object.entries(process.env).filter(
      ([name]) => !/^(OTEL_|PROBEWRIGHT_|NODE_OPTIONS$|npm_|\w+_COLOR$)/.test(name),
    ),
  ),
  TEST_CODE_CACHE: codeCacheFolder,
  ...overrides,
});

/** Runs the `probewright` command with piped stdio. Resolves to its output and exit status. */
export function probewright(args, { cwd, env, stdin = '' } = {}) {
  const child = spawn(process.execPath, [...CACHED_CLI, ...args], { cwd, env: cleanEnv(env) });
  const output = { stdout: '', stderr: '' };
  for (const name of Object.keys(output))
    child[name].setEncoding('utf8').on('data', (text) => (output[name] += text));
  child.stdin.on('error', () => {}).end(stdin);
  return new Promise((resolve) => child.on('close', (code, signal) => resolve({ ...output, code, signal })));
}

/** Whether util-linux's `script`, which provides a pseudo-terminal, is installed. */
export const hasTerminal = () => /util-linux/.test(spawnSync('script', ['--version']).stdout);

/**
 * Runs `probewright <shellArgs>` on a pseudo-terminal. Each step is `[prompt, keys]`: the keys are typed once
 * the prompt has been printed.
 */
export function converse(shellArgs, cwd, steps, env) {
  const command = `stty cols 120 rows 50; exec "$NODE" --require "$CODE_CACHE" "$CLI" ${shellArgs}`;
  const child = spawn('script', ['--quiet', '--return', '--command', command, '/dev/null'], {
    cwd,
    env: cleanEnv({
      NODE: process.execPath,
      CODE_CACHE,
      CLI,
      SHELL: '/bin/sh',
      TERM: 'xterm',
      CI: undefined,
      ...env,
    }),
    timeout: 60_000,
  });
  const remainingSteps = [...steps];
  let raw = '';
  child.stdout.setEncoding('utf8').on('data', (text) => {
    raw += text;
    if (remainingSteps.length === 0) return;
    const [prompt, keys] = remainingSteps[0];
    if (!raw.includes(prompt)) return;
    remainingSteps.shift();
    child.stdin.write(keys);
  });
  return new Promise((resolve) =>
    child.on('close', (code) => resolve({ code, raw, screen: stripVTControlCharacters(raw) })),
  );
}
