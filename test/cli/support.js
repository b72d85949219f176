import { spawn, spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import { ROOT } from '../support/project.js';

export const CLI = join(ROOT, 'cli.mjs');

/** This process's environment, less what would configure the agent or colours. */
export const cleanEnv = (more) => ({
  ...Object.fromEntries(
    Object.entries(process.env).filter(
      ([name]) => !/^(OTEL_|PROBEWRIGHT_|NODE_OPTIONS$|npm_|\w+_COLOR$)/.test(name),
    ),
  ),
  ...more,
});

/** Runs the command with pipes, to its end. */
export function probewright(args, { cwd, env, stdin = '' } = {}) {
  const child = spawn(process.execPath, [CLI, ...args], { cwd, env: cleanEnv(env) });
  const output = { stdout: '', stderr: '' };
  for (const name of Object.keys(output))
    child[name].setEncoding('utf8').on('data', (text) => (output[name] += text));
  child.stdin.on('error', () => {}).end(stdin);
  return new Promise((resolve) => child.on('close', (code, signal) => resolve({ ...output, code, signal })));
}

export const hasTerminal = () => /util-linux/.test(spawnSync('script', ['--version']).stdout);

/** Runs a line of shell after the command's name on a pseudo-terminal, and types the keys of each step once its question is there. */
export function converse(words, cwd, steps, env) {
  const command = `stty cols 120 rows 50; exec "$NODE" "$CLI" ${words}`;
  const child = spawn('script', ['--quiet', '--return', '--command', command, '/dev/null'], {
    cwd,
    env: cleanEnv({
      NODE: process.execPath,
      CLI,
      SHELL: '/bin/sh',
      TERM: 'xterm',
      CI: undefined,
      ...env,
    }),
    timeout: 60_000,
  });
  const rest = [...steps];
  let raw = '';
  child.stdout.setEncoding('utf8').on('data', (text) => {
    raw += text;
    if (rest.length > 0 && raw.includes(rest[0][0])) child.stdin.write(rest.shift()[1]);
  });
  return new Promise((resolve) =>
    child.on('close', (code) => resolve({ code, raw, screen: stripVTControlCharacters(raw) })),
  );
}
