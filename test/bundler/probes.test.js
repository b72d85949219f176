import assert from 'node:assert/strict';
import { createRequire, isBuiltin } from 'node:module';
import { join } from 'node:path';
import { runApp } from 'probewright/testing';
import { runsHere } from '../support/libraries.js';
import { project, withLibraries } from '../support/project.js';
import { warnings } from '../support/run.js';
import { OPTIONAL, useBuilder } from './support.js';

const manifests = createRequire(import.meta.url)('#dist/manifests');

/** The specifier that an app imports, by probe id. */
const IMPORTS = {
  ...Object.fromEntries(
    [
      ...[
        'ai',
        'amqplib',
        'better-sqlite3',
        'bullmq',
        'bunyan',
        'express',
        'fastify',
        'graphql',
        'h3',
        'hono',
      ],
      ...['ioredis', 'kafkajs', 'koa', 'mongodb', 'mongoose', 'mqtt', 'mysql2', 'nats', 'openai', 'pg'],
      ...['pino', 'postgres', 'redis', 'winston'],
    ].map((name) => [name, name]),
  ),
  anthropic: 'anthropic-old',
  'aws-sdk': '@aws-sdk/client-sqs',
  'google-genai': '@google/genai',
  grpc: '@grpc/grpc-js',
  hapi: '@hapi/hapi',
  // The entry point of knex requires the driver of every dialect, and most of them are not installed.
  knex: 'knex/lib/client.js',
  mcp: '@modelcontextprotocol/sdk/server/mcp.js',
  // The entry point of mysql loads this file only with the first connection.
  mysql: 'mysql/lib/Connection.js',
  nestjs: '@nestjs/core',
  prisma: '@prisma/client/runtime/client',
  'socket-io': 'socket.io',
  trpc: '@trpc/server',
};
const packageOf = (specifier) => specifier.split('/', specifier[0] === '@' ? 2 : 1).join('/');

/** Builds and runs an app that imports these, and returns the ids of the probes that attached. */
async function attachedWith(build, specifiers, files) {
  const folder = project({
    ...withLibraries(...specifiers.map(packageOf), 'better-sqlite3'),
    'app.mjs': `${specifiers.map((each, index) => `import * as library${index} from '${each}';`).join('\n')}
      import { status } from 'probewright';
      globalThis.kept = [${specifiers.map((_, index) => `library${index}`)}];
      console.log(JSON.stringify(status().filter(({ state }) => state === 'attached').map(({ id }) => id)));`,
    ...files,
  });
  await build(folder, { entries: ['app.mjs'], format: 'cjs', external: OPTIONAL });
  const { stdout, stderr } = await runApp(join(folder, 'out/app.cjs'), { cwd: folder, traced: false });
  assert.equal(stderr, '');
  return JSON.parse(stdout);
}

describe('probes in a bundle', function () {
  this.timeout(240_000);
  const { build } = useBuilder('esbuild');

  it('are all listed here', () => {
    // Next.js bundles an app by itself.
    const forLibraries = manifests.filter(
      ({ id, targets = [] }) => id !== 'next' && targets.length > 0 && !targets[0].package.includes(':'),
    );
    assert.deepEqual(forLibraries.map(({ id }) => id).sort(), Object.keys(IMPORTS).sort());
  });

  it('attach, each to its library', async () => {
    const ids = Object.keys(IMPORTS);
    const attached = await attachedWith(build, Object.values(IMPORTS));
    assert.deepEqual(
      ids.filter((id) => !attached.includes(id)),
      [],
    );
  });

  it('print nothing about `node:sqlite` in an app that does not use it', async () => {
    // undici names the module in JSDoc types. Node 20 lacks the module, and Node 22 warns when it loads.
    const folder = project({
      ...withLibraries('undici'),
      'app.mjs': `import 'undici';\n${isBuiltin('node:sqlite') ? '' : "import('node:sqlite').catch(() => {});"}`,
    });
    await build(folder, { entries: ['app.mjs'], format: 'cjs' });
    const { code, stderr } = await runApp(join(folder, 'out/app.cjs'), { cwd: folder, traced: false });
    assert.deepEqual([code, stderr], [0, '']);
  });

  it('bring those that they require, without the libraries of those', async function () {
    if (!runsHere('@nestjs/core')) this.skip();
    const attached = await attachedWith(build, ['@nestjs/core']);
    assert.ok(attached.includes('nestjs') && !attached.includes('fastify'), attached.join());
  });

  it("bring those that an app's own probe requires", async () => {
    const attached = await attachedWith(build, ['lodash'], {
      'otel.instrumentation.mjs': `import { defineProbe } from 'probewright/probe';
        export default defineProbe({ id: 'own', requires: ['nestjs'], targets: [{ package: 'lodash' }], attach() {} });`,
    });
    assert.ok(attached.includes('own'), attached.join());
  });
});

describe("pino among Vite's default externals", () => {
  const OTLP = 'pino-opentelemetry-transport';
  const { build } = useBuilder('vite');

  async function logWith(target, files) {
    const folder = project({
      ...withLibraries('pino'),
      'app.js': `import pino from 'pino';
        pino({ transport: { target: '${target}' } }).info('hello');`,
      ...files,
    });
    await build(folder, { entries: ['app.js'], format: 'esm', external: 'default' });
    const env = { PROBEWRIGHT_PROBES_PINO_SEND_RECORDS: 'true' };
    return runApp(join(folder, 'out/app.mjs'), { cwd: folder, traced: false, env });
  }

  it('is traced without a word', async () => {
    const { stderr, logs } = await logWith('pino/file');
    assert.deepEqual([stderr, logs.map(({ body }) => body)], ['', ['hello']]);
  });

  it('gets a warning where lines could be sent twice', async () => {
    const result = await logWith(OTLP, {
      [`node_modules/${OTLP}/index.js`]:
        "module.exports = () => require('node:fs').createWriteStream('otlp.log');",
    });
    assert.match(warnings(result).join('\n'), /^pino: .* would send each line a second time; turn .*$/);
  });
});
