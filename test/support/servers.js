// The real servers that tests talk to. `.ci/servers` installs and starts them on Debian.
import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { connect } from 'node:net';

const SERVERS = {
  postgres: { standard: 'postgres://postgres@127.0.0.1:5432/postgres', start: 'service postgresql start' },
  mysql: { standard: 'mysql://root@127.0.0.1:3306/test', start: 'service mariadb start' },
  redis: { standard: 'redis://127.0.0.1:6379', start: 'redis-server' },
  amqp: { standard: 'amqp://guest:guest@127.0.0.1:5672', start: 'rabbitmq-server' },
  nats: { standard: 'nats://127.0.0.1:4222', start: 'nats-server -js' },
  mqtt: { standard: 'mqtt://127.0.0.1:1883', start: 'mosquitto' },
};

const variableOf = (kind) => `TEST_${kind.toUpperCase()}_URL`;

/** A name for a table, key, queue or subject that no other test or run has. */
export const throwawayName = () => `probewright_${randomBytes(6).toString('hex')}`;

/** Where a server is expected: its `url`, and that URL's `host`, `port`, `user`, `password` and `database`. */
export function serverOf(kind) {
  const { standard } = SERVERS[kind];
  const url = new URL(process.env[variableOf(kind)] || standard);
  return {
    url: url.href,
    host: url.hostname,
    port: Number(url.port || new URL(standard).port),
    user: decodeURIComponent(url.username),
    password: decodeURIComponent(url.password),
    database: url.pathname.slice(1),
  };
}

/** Call it in a `describe`. The tests there are skipped unless these servers listen. */
export function needsServers(...kinds) {
  before(async function () {
    for (const kind of kinds) {
      const { host, port } = serverOf(kind);
      if (await listens(host, port)) continue;
      const remedy = `start it with \`${SERVERS[kind].start}\`, or set ${variableOf(kind)}`;
      missing(this, `no ${kind} server listens on ${host}:${port}; ${remedy}`);
    }
  });
}

/**
 * Call it in a `describe`. What it returns has a `host` and `port` once the tests run: those of
 * TEST_KAFKA_URL, or of librdkafka's mock broker, which is started for these tests alone.
 */
export function needsKafka() {
  const broker = {};
  let mock;
  before(async function () {
    let url = process.env[variableOf('kafka')];
    if (!url) {
      // The mock ignores the broker given with -b, and lives until its input ends.
      mock = spawn('kcat', ['-P', '-b', '127.0.0.1:1', '-X', 'test.mock.num.brokers=1', '-t', 'idle']);
      url = await announcedAddress(mock);
    }
    if (!url) missing(this, `kcat gave no mock broker; install kcat, or set ${variableOf('kafka')}`);
    const { hostname, port } = new URL(url);
    Object.assign(broker, { host: hostname, port: Number(port || 9092) });
  });
  // kcat catches SIGTERM and goes on waiting for input, which would keep Mocha alive.
  after(() => mock?.kill('SIGKILL'));
  return broker;
}

function announcedAddress(child) {
  return new Promise((resolve) => {
    let output = '';
    child.stderr.on('data', (text) => {
      output += text;
      const [, address] = /replaced with (127\.0\.0\.1:\d+)\s/.exec(output) ?? [];
      if (address) resolve(`kafka://${address}`);
    });
    child.on('error', () => resolve()).on('close', () => resolve());
  });
}

async function listens(host, port) {
  const socket = connect(port, host);
  try {
    await once(socket, 'connect', { signal: AbortSignal.timeout(5000) });
    return true;
  } catch {
    return false;
  } finally {
    socket.destroy();
  }
}

const told = new Set();

function missing(hook, message) {
  if (process.env.TEST_SERVERS === 'required') throw new Error(message);
  if (!told.has(message)) console.warn(`Skipping tests: ${message}`);
  told.add(message);
  hook.skip();
}
