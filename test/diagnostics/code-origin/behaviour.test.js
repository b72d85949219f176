import assert from 'node:assert/strict';
import { join } from 'node:path';
import { linkTo, project, withLibraries } from '../../support/project.js';
import { attempt, warnings } from '../../support/run.js';
import { needsServers, serverOf } from '../../support/servers.js';
import { only } from '../../support/spans.js';
import { ON, outgoingBelow, runFile } from './support.js';

/** A library that queries later than it is called, and has no entry point that the agent knows. */
const LIBRARY = `exports.later = async (pool) => { await 0; await pool.query('select 1'); };
exports.queued = (pool) => new Promise((resolve) =>
  pool.connect((_, client, release) => client.query('select 1', () => resolve(release()))));
exports.now = (pool) => pool.query('select 1');`;

const APP = `const { trace } = require('@opentelemetry/api');
const library = require('library');
const pool = new (require('pg').Pool)({ connectionString: process.env.URL, max: 1 });
const knex = require('knex')({ client: 'pg', connection: process.env.URL });
const step = (name, work) => trace.getTracer('app').startActiveSpan(name, (span) => work().finally(() => span.end()));
async function middleware(next) { await next(); }
function giveBack(client) { const { release: free } = client; free(); }
class Orders { load() { return pool.query('select 1'); } } // method
let formatted = 0;
const format = () => ++formatted;
Reflect.set(Error, 'prepareStackTrace', format);
Reflect.set(Error, 'stackTraceLimit', 0);
(async () => {
  await step('method', () => new Orders().load());
  await step('awaited', async () => { await library.later(pool); });
  await step('evaluated', () => require('vm').runInThisContext(' '.repeat(3000) + '(pool) => pool.query("select 1")')(pool));
  await step('workspace', () => require('own-package')(pool));
  await step('below await next', () => middleware(() => library.later(pool)));
  await step('below next', () => middleware(library.now.bind(null, pool)));
  const client = await pool.connect();
  const waiting = step('released', library.queued.bind(null, pool));
  giveBack(client);
  await waiting;
  await knex.raw('select 1').then(() => step('after then', () => middleware(() => library.later(pool))));
  await knex.transaction(() => step('in transaction', () => middleware(() => library.later(pool))));
  console.log(formatted, Error.prepareStackTrace === format, Error.stackTraceLimit);
  await Promise.all([pool.end(), knex.destroy()]);
})();`;

const LIVE = `import { writeFileSync } from 'node:fs';
import { trace } from '@opentelemetry/api';
import { drizzle } from 'drizzle-orm/node-postgres';
const db = drizzle(process.env.URL);
const tracer = trace.getTracer('app');
async function turn(isOn) {
  writeFileSync('.otel.yml', 'watch: true\\ntraces: { code-origin: ' + isOn + ' }');
  for (;;) {
    const span = tracer.startSpan('poll', { kind: 2 });
    await new Promise((resolve) => setTimeout(resolve, 50));
    if ('code.file.path' in span.attributes === isOn) return;
  }
}
const query = (name) => tracer.startActiveSpan(name, (span) => db.execute('select 1').then(() => span.end()));
await query('before');
await turn(true);
// The modules that are already loaded are wrapped asynchronously.
while (!Object.getPrototypeOf(Object.getPrototypeOf(db)).execute.__wrapped) await new Promise(setImmediate);
await query('on');
await turn(false);
await query('off');
await db.$client.end();`;

const lineOf = (source, text) => source.split('\n').findIndex((line) => line.includes(text)) + 1;
const originIn = ({ spans }, name) => {
  const [{ attributes }] = outgoingBelow(spans, only(spans, name));
  return Object.fromEntries(Object.entries(attributes).filter(([key]) => key.startsWith('code.')));
};

describe('traces.code-origin', () => {
  needsServers('postgres');
  const env = { URL: serverOf('postgres').url };
  let folder;
  let result;
  before(async () => {
    folder = project({
      ...withLibraries('pg', 'knex'),
      'app.cjs': APP,
      'node_modules/library/index.js': LIBRARY,
      'packages/own/package.json': { name: 'own-package', version: '1.0.0' },
      'packages/own/index.js': "module.exports = (pool) => pool.query('select 1');",
      'node_modules/own-package': linkTo('../packages/own'),
    });
    result = await runFile(folder, 'app.cjs', { env: { ...ON, ...env } });
  });

  it('has the file, line, column and function', () => {
    assert.deepEqual(originIn(result, 'method'), {
      'code.file.path': join(folder, 'app.cjs'),
      'code.line.number': lineOf(APP, '// method'),
      'code.column.number': 37,
      'code.function.name': 'Orders.load',
    });
  });

  it('leaves other kinds of span alone', () => assert.deepEqual(only(result.spans, 'method').attributes, {}));

  it("finds the app's await through any library", () => {
    assert.equal(originIn(result, 'awaited')['code.line.number'], lineOf(APP, "'awaited'"));
  });

  it('skips code that has no file', () => {
    assert.equal(originIn(result, 'evaluated')['code.line.number'], lineOf(APP, "'evaluated'"));
  });

  it('counts a workspace package as the app', () => {
    assert.equal(originIn(result, 'workspace')['code.file.path'], join(folder, 'packages/own/index.js'));
  });

  for (const name of ['below await next', 'below next', 'released', 'after then', 'in transaction']) {
    it(`gives no line in place of a wrong one: ${name}`, () => assert.deepEqual(originIn(result, name), {}));
  }

  it("neither uses nor changes the app's stack trace settings", () =>
    assert.equal(result.stdout, '0 true 0\n'));

  it('works with frozen intrinsics', async () => {
    const app = "require('@opentelemetry/api').trace.getTracer('app').startSpan('call', { kind: 2 }).end();";
    const nodeArgs = ['--frozen-intrinsics', '--no-warnings'];
    const { spans } = await runFile(project({ 'app.cjs': app }), 'app.cjs', { nodeArgs });
    assert.equal(only(spans, 'call').attributes['code.line.number'], 1);
  });

  it('works under the permission model without --allow-worker', async () => {
    function app({ trace }) {
      return trace.getTracer('app').startSpan('call', { kind: 2 }).attributes['code.function.name'];
    }
    const isStable = process.allowedNodeEnvironmentFlags.has('--permission');
    const denied = await attempt(app, {
      imports: { '{ trace }': '@opentelemetry/api' },
      nodeArgs: [isStable ? '--permission' : '--experimental-permission', '--allow-fs-read=*'],
      env: ON,
    });
    assert.equal(denied.value, 'app');
    assert.deepEqual(
      warnings(denied).filter((line) => !line.includes('add --allow-worker')),
      [],
    );
  });

  it('is turned on and off in a running app, for the libraries that are loaded', async () => {
    const files = {
      ...withLibraries('drizzle-orm'),
      'app.mjs': LIVE,
      '.otel.yml': 'watch: true',
    };
    const live = await runFile(project(files), 'app.mjs', { env });
    const lines = ['before', 'on', 'off'].map((name) => originIn(live, name)['code.line.number']);
    assert.deepEqual(lines, [undefined, lineOf(LIVE, 'const query'), undefined]);
  });
});
