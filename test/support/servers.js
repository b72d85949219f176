// The real servers that tests talk to. `.ci/servers` installs and starts them on Debian.
import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { connect } from 'node:net';
import { skipForMissingServer } from './skip.js';

const SERVERS = {
  postgres: { defaultUrl: 'postgres://postgres@127.0.0.1:5432/postgres', start: 'service postgresql start' },
  mysql: { defaultUrl: 'mysql://root@127.0.0.1:3306/test', start: 'service mariadb start' },
  redis: { defaultUrl: 'redis://127.0.0.1:6379', start: 'redis-server' },
  amqp: { defaultUrl: 'amqp://guest:guest@127.0.0.1:5672', start: 'rabbitmq-server' },
  nats: { defaultUrl: 'nats://127.0.0.1:4222', start: 'nats-server -js' },
  mqtt: { defaultUrl: 'mqtt://127.0.0.1:1883', start: 'mosquitto' },
};

const variableOf = (kind) => `TEST_${kind.toUpperCase()}_URL`;

/** Returns a unique name for a table, key, queue or subject, so that tests can share a server. */
export const throwawayName = () => `probewright_${randomBytes(6).toString('hex')}`;

/** Returns a server's `url`, and that URL's `host`, `port`, `user`, `password` and `database`. */
export function serverOf(kind) {
  const { defaultUrl } = SERVERS[kind];
  const url = new URL(process.env[variableOf(kind)] || defaultUrl);
  return {
    url: url.href,
    host: url.hostname,
    port: Number(url.port || new URL(defaultUrl).port),
    user: decodeURIComponent(url.username),
    password: decodeURIComponent(url.password),
    database: url.pathname.slice(1),
  };
}

/** Adds a hook that skips the current suite unless all of these servers are listening. */
export function needsServers(...kinds) {
  before(async function () {
    for (const kind of kinds) {
      const { host, port } = serverOf(kind);
      if (await listens(host, port)) continue;
      const remedy = `start it with \`${SERVERS[kind].start}\`, or set ${variableOf(kind)}`;
      skipForMissingServer(this, `no ${kind} server listens on ${host}:${port}; ${remedy}`);
    }
  });
}

/**
 * Adds hooks to the current suite that provide a Kafka broker. The returned object has the broker's `host`
 * and `port` by the time that the tests run. If TEST_KAFKA_URL is not set, the hooks start librdkafka's mock
 * broker through the `kcat` program.
 */
export function needsKafka() {
  const broker = {};
  let mock;
  before(async function () {
    let url = process.env[variableOf('kafka')];
    if (!url) {
      // With the mock broker enabled, kcat ignores the address given with -b. It runs until its stdin ends.
      mock = spawn('kcat', ['-P', '-b', '127.0.0.1:1', '-X', 'test.mock.num.brokers=1', '-t', 'idle']);
      url = await announcedAddress(mock);
    }
    if (!url) skipForMissingServer(this, `kcat is not on PATH; install it, or set ${variableOf('kafka')}`);
    const { hostname, port } = new URL(url);
    Object.assign(broker, { host: hostname, port: Number(port || 9092) });
  });
  // kcat catches SIGTERM and goes on waiting for input, which would keep Mocha alive.
  after(() => mock?.kill('SIGKILL'));
  return broker;
}

/**
 * Resolves to the URL of the mock broker that kcat reports, or to `undefined` if kcat is missing or exits.
 */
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
