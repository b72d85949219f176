// Starts temporary Redis servers, for set-ups that the shared server cannot provide, such as Cluster and
// Sentinel.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import helpers from '../../support/in-app.cjs';
import { skipForMissingServer } from '../../support/skip.js';

const host = '127.0.0.1';
const MAX_START_ATTEMPTS = 5;
// A cluster takes about two seconds to form, and each poll starts a redis-cli process.
const POLL_INTERVAL_MS = 250;

export async function ask({ port }, ...command) {
  const { stdout } = await promisify(execFile)('redis-cli', ['-h', host, '-p', port, ...command]);
  return stdout.trim();
}

export async function until(condition) {
  while (!(await condition())) await helpers.sleep(POLL_INTERVAL_MS);
}

/**
 * Call this in a Mocha `describe`. Returns `start(settings, flags)`, which starts a Redis server that runs
 * until the suite ends. `settings(node)` returns extra lines for the server's redis.conf.
 */
export function ownServers() {
  const children = [];
  let root;
  before(async function () {
    try {
      await Promise.all(
        ['redis-server', 'redis-cli'].map((tool) => promisify(execFile)(tool, ['--version'])),
      );
    } catch {
      skipForMissingServer(this, 'redis-server and redis-cli are not on PATH; install them');
    }
    root = mkdtempSync(join(tmpdir(), 'redis-'));
  });
  after(async () => {
    for (const { child } of children) child.kill('SIGKILL');
    await Promise.all(children.map(({ closed }) => closed));
    if (root) rmSync(root, { recursive: true, force: true });
  });

  async function start(settings, flags = [], attempt = 1) {
    const folder = mkdtempSync(join(root, 'node-'));
    const node = { host, port: await helpers.closedPort(), bus: await helpers.closedPort(), folder };
    const file = join(folder, 'redis.conf');
    writeFileSync(file, [`bind ${host}`, `port ${node.port}`, 'save ""', ...settings(node)].join('\n'));
    const child = spawn('redis-server', [file, ...flags], {
      cwd: folder,
      stdio: ['ignore', 'pipe', 'ignore'],
    });
    const closed = once(child, 'close');
    children.push({ child, closed });
    let log = '';
    const isUp = await new Promise((resolve) => {
      child.stdout.on('data', (text) => {
        log += text;
        if (/ready to accept|\+monitor/i.test(log)) resolve(true);
      });
      closed.then(() => resolve(false));
    });
    if (isUp) return node;
    // Another process may have taken a port between `closedPort` and the server's start, so try new ports.
    if (attempt < MAX_START_ATTEMPTS) return start(settings, flags, attempt + 1);
    throw new Error(`redis-server did not start:\n${log}`);
  }
  return start;
}

/** Starts a cluster of two nodes. The second node has the last hash slot, and the first has all others. */
export async function startCluster(start) {
  const settings = ({ bus }) => ['cluster-enabled yes', `cluster-port ${bus}`, `cluster-announce-ip ${host}`];
  const nodes = await Promise.all([start(settings), start(settings)]);
  await ask(nodes[0], 'cluster', 'addslotsrange', 0, 16382);
  await ask(nodes[1], 'cluster', 'addslots', 16383);
  await ask(nodes[0], 'cluster', 'meet', host, nodes[1].port, nodes[1].bus);
  for (const node of nodes) {
    await until(async () => /cluster_state:ok/.test(await ask(node, 'cluster', 'info')));
    node.id = await ask(node, 'cluster', 'myid');
  }
  return nodes;
}
