// Runs the bookshop under `probewright run --profile`, and sets off its seven faults. The command prints what
// it has found, and writes a report with the traces and a flame graph.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { causeIncidents, SERVICE } from './incidents.js';

const { POSTGRES_URL = 'postgres://postgres@127.0.0.1:5432/postgres' } = process.env;
const CLI = fileURLToPath(new URL('../../cli.mjs', import.meta.url));
const REPORT = fileURLToPath(new URL('report.html', import.meta.url));

async function startService(env) {
  const args = [CLI, 'run', '--quiet', '--profile', '--report', REPORT, '--', process.execPath, SERVICE];
  const child = spawn(process.execPath, args, {
    env: { ...process.env, ...env },
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  process.once('exit', () => child.kill());
  const ended = once(child, 'close');
  for await (const line of createInterface({ input: child.stdout })) {
    const [, url] = /^listening on (\S+)/.exec(line) ?? [];
    if (url) return { url, ended };
  }
  throw new Error('the bookshop did not start');
}

try {
  console.log('Setting off seven faults in a small service. The last one crashes it.\n');
  await causeIncidents(POSTGRES_URL, startService);
} catch (error) {
  console.error(
    `${error.message}\nThis example needs PostgreSQL, on its standard port here or at POSTGRES_URL.`,
  );
  process.exit(1);
}
