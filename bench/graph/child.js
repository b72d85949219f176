import { spawn } from 'node:child_process';
import { text } from 'node:stream/consumers';

// Only these are inherited, as in app-process.js.
const { PATH, TMPDIR } = process.env;

const alive = new Set();
process.on('exit', () => {
  for (const child of alive) child.kill('SIGKILL');
});

/** Starts Node, for `seconds` at most. `ended` gives its status and what it wrote to descriptors 1 to 3. */
export function startNode({ node, args, cwd, env, seconds }) {
  const child = spawn(node, args, {
    cwd,
    env: { PATH, TMPDIR, HOME: cwd, NODE_ENV: 'production', ...env },
    stdio: ['ignore', 'pipe', 'pipe', 'pipe'],
    timeout: seconds * 1000,
    killSignal: 'SIGKILL',
  });
  alive.add(child);
  const status = new Promise((resolve) => {
    child.once('error', (error) => resolve(error.message));
    child.once('close', (code, signal) => resolve(signal ?? code));
  }).finally(() => alive.delete(child));
  const ended = Promise.all([status, ...child.stdio.slice(1).map(text)]).then(
    ([status, stdout, stderr, reading]) => ({ status, stdout, stderr, reading }),
  );
  return { ended, running: () => alive.has(child), kill: (signal) => child.kill(signal) };
}

/** Runs Node to its end, and adds the wall time and the peak RSS. */
export async function runMeasured({ args, ...options }) {
  const start = performance.now();
  const meter = ['--require', `${import.meta.dirname}/preload/peak.cjs`];
  const { reading, ...result } = await startNode({ ...options, args: [...meter, ...args] }).ended;
  return {
    ...result,
    seconds: (performance.now() - start) / 1000,
    peakMiB: Number.parseInt(reading, 10) / 1024,
  };
}

export const lastOutput = ({ stdout, stderr }) => `${stdout.slice(-2000)}\n${stderr.slice(-2000)}`.trim();
