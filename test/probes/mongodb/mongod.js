import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { closedPort } from '../../support/in-app.cjs';
import { LIBRARIES } from '../../support/libraries.js';
import { project } from '../../support/project.js';

/** Starts `mongod` on loopback as a single-node replica set. Returns `undefined` if it is not on PATH. */
export async function startMongod() {
  const port = await closedPort();
  const server = spawn('mongod', [
    ...['--dbpath', project(), '--bind_ip', '127.0.0.1', '--port', port, '--nounixsocket'],
    ...['--replSet', 'tests', '--setParameter', 'enableTestCommands=1'],
  ]);
  try {
    await once(server, 'spawn');
  } catch {
    return undefined;
  }
  const closed = once(server, 'close');
  const close = () => server.kill('SIGKILL') && closed;
  await new Promise((resolve, reject) => {
    let log = '';
    server.stdout.on('data', (text) => {
      log = log.slice(-1000) + text;
      if (log.includes('Waiting for connections')) resolve();
    });
    closed.then(() => reject(new Error(`mongod has ended: ${log}`)));
  });

  const { MongoClient } = createRequire(join(LIBRARIES, 'package.json'))('mongodb');
  const host = `127.0.0.1:${port}`;
  const client = new MongoClient(`mongodb://${host}/?directConnection=true`);
  try {
    const admin = client.db('admin');
    await admin.command({ replSetInitiate: { _id: 'tests', members: [{ _id: 0, host }] } });
    while (!(await admin.command({ hello: 1 })).isWritablePrimary) await sleep(50);
  } catch (error) {
    await close();
    throw error;
  } finally {
    await client.close();
  }
  return { url: `mongodb://${host}/?replicaSet=tests`, close };
}
