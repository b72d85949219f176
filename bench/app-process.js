import { spawn } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { createInterface } from 'node:readline';

const STEP_TIMEOUT_MS = 60_000;
const OUTPUT_KEPT = 4000;

// Only these are inherited: a stray NODE_OPTIONS, OTEL_* or proxy setting would change what is measured,
// or send it somewhere else.
const { PATH, HOME, TMPDIR } = process.env;

// A suspended app would outlive an interrupted run.
const alive = new Set();
process.on('exit', () => {
  for (const child of alive) child.kill('SIGKILL');
});

/** Spawns an app under the meter. */
export function spawnApp({ node, flags, app, env }) {
  const child = spawn(node, ['--require', './preload/meter.cjs', ...flags, app], {
    cwd: import.meta.dirname,
    env: { PATH, HOME, TMPDIR, NODE_ENV: 'production', ...env },
    stdio: ['ignore', 'pipe', 'pipe', 'pipe'],
  });
  alive.add(child.once('close', () => alive.delete(child)));
  const ended = new Promise((resolve) => {
    child.once('error', (error) => resolve(error.message));
    child.once('close', (code, signal) => resolve(signal ?? code));
  });
  const readings = createInterface({ input: child.stdio[3] })[Symbol.asyncIterator]();

  let output = '';
  for (const stream of [child.stdout, child.stderr]) {
    stream.on('data', (chunk) => {
      output = (output + chunk).slice(-OUTPUT_KEPT);
    });
  }

  const port = new Promise((resolve) => {
    createInterface({ input: child.stdout }).on('line', (line) => {
      const match = /^listening on (\d+)$/.exec(line);
      if (match) resolve(Number(match[1]));
    });
  });

  async function diedBeforeListening() {
    throw new Error(`the app ended (${await ended}) before it listened`);
  }

  async function nextReading() {
    const { value, done } = await readings.next();
    if (done) throw new Error(`the app ended (${await ended}) without reporting its CPU time`);
    return JSON.parse(value);
  }

  return {
    /** With the signal that it crashed of, if any. SIGKILL is how it is cleaned up. */
    output: () => `${output}\n${child.signalCode === 'SIGKILL' ? '' : (child.signalCode ?? '')}`.trim(),
    listening: () => inTime('listen', Promise.race([port, diedBeforeListening()])),
    suspend: () => child.kill('SIGSTOP'),
    resume: () => child.kill('SIGCONT'),

    /** CPU time so far and current RSS. */
    read() {
      child.kill('SIGUSR2');
      return inTime('report its CPU time', nextReading());
    },

    threadMicros: () => threadMicrosOf(child.pid),

    /** Lets the app close and its agent flush. Returns the reading taken at exit. */
    async stop() {
      child.kill('SIGTERM');
      const status = await inTime('exit after SIGTERM', ended);
      if (status !== 0) throw new Error(`the app did not exit cleanly (${status})`);
      return nextReading();
    },

    async kill() {
      child.kill('SIGKILL');
      await ended;
    },
  };
}

/** The CPU time so far of the app's thread, the export worker and all others. Only Linux shows it. */
function threadMicrosOf(pid) {
  if (!existsSync(`/proc/${pid}/schedstat`)) return undefined;
  const micros = { app: 0, export: 0, other: 0 };
  for (const thread of readdirSync(`/proc/${pid}/task`)) {
    const read = (file) => readFileSync(`/proc/${pid}/task/${thread}/${file}`, 'utf8');
    try {
      const isExportWorker = read('comm').startsWith('probewright');
      const kind = Number(thread) === pid ? 'app' : isExportWorker ? 'export' : 'other';
      micros[kind] += Number.parseInt(read('schedstat'), 10) / 1000;
    } catch (error) {
      // The thread has ended since the folder was listed.
      if (error.code !== 'ENOENT' && error.code !== 'ESRCH') throw error;
    }
  }
  return micros;
}

function inTime(step, promise) {
  return new Promise((resolve, reject) => {
    const giveUp = () => reject(new Error(`the app did not ${step} within ${STEP_TIMEOUT_MS / 1000} s`));
    const timer = setTimeout(giveUp, STEP_TIMEOUT_MS);
    promise.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}
