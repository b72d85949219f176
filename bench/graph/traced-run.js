import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { writeProject } from '../rewriting/project.js';
import { createAsk } from './ask.js';
import { withBackends } from './backends.js';
import { lastOutput, startNode } from './child.js';
import { ROOT } from './places.js';

const SECONDS = 240;
/** How long no span must arrive before the next request, and before the app is stopped. */
const QUIET_MS = { between: 100, atEnd: 1000 };

const NO_LOSS = {
  OTEL_BSP_MAX_QUEUE_SIZE: '2000000',
  OTEL_BSP_SCHEDULE_DELAY: '20',
  OTEL_BSP_EXPORT_TIMEOUT: '120000',
  OTEL_EXPORTER_OTLP_TIMEOUT: '120000',
  OTEL_METRICS_EXPORTER: 'none',
  OTEL_LOGS_EXPORTER: 'none',
};

const configFor = ({ pointcut }) => ({
  instrumentation: {
    everything: {
      pointcut: { ...pointcut, function: ['*', '<anonymous>'] },
      advice: [{ span: {} }, { before: `${import.meta.dirname}/preload/caller.cjs#noteCaller` }],
    },
  },
});

/** Runs a subject in `cwd` with every function traced, drives it, and returns all its spans. */
export function traceSubject(subject, { node, cwd }) {
  return withBackends(async (backends) => {
    const port = await freePort();
    const { files, setUp, args, env } = subject.launch({ port, backends });
    writeProject(cwd, { ...files, 'package.json': '{}', '.otel.yml': JSON.stringify(configFor(subject)) });
    if (setUp) {
      const result = await startNode({ node, cwd, args: setUp, env, seconds: SECONDS }).ended;
      if (result.status !== 0) throw new Error(`${subject.id} could not be set up\n${lastOutput(result)}`);
    }

    const { startReceiver } = await import('../../dist/testing.cjs');
    const receiver = await startReceiver();
    const app = startNode({
      node,
      cwd,
      args: ['--import', join(ROOT, 'register.mjs'), ...args],
      env: { ...env, ...receiver.env, ...NO_LOSS, PROBEWRIGHT_REWRITING_CACHE: 'false' },
      seconds: SECONDS,
    });
    const failure = await drive(subject, app, port, receiver).catch((error) => error);
    app.kill('SIGTERM');
    const result = await app.ended;
    await receiver.close();

    if (failure) throw new Error(`${subject.id}: ${failure.message}\n${lastOutput(result)}`);
    if (result.status !== 0 && result.status !== 'SIGTERM')
      throw new Error(`${subject.id} ended with ${result.status}\n${lastOutput(result)}`);
    // The agent warns of each span that it drops, and of each function that it cannot rewrite.
    const warnings = result.stderr.match(/^\[probewright\] .*$/gm);
    if (warnings) throw new Error(`${subject.id} was not traced in full\n${warnings.join('\n')}`);
    return receiver.spans;
  });
}

async function drive(subject, app, port, receiver) {
  while (!(await accepts(port))) {
    if (!app.running()) throw new Error('it ended before it listened');
    await sleep(100);
  }
  const ask = createAsk(port);
  // The agent's queue is also bounded in bytes, so it has to empty between requests.
  await subject.drive((...request) => quiet(receiver, QUIET_MS.between).then(() => ask(...request)));
  await quiet(receiver, QUIET_MS.atEnd);
}

async function quiet({ spans }, ms) {
  for (let seen; seen !== spans.length; await sleep(ms)) seen = spans.length;
}

function accepts(port) {
  const socket = connect(port, '127.0.0.1');
  return once(socket, 'connect')
    .then(
      () => true,
      () => false,
    )
    .finally(() => socket.destroy());
}

async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}
