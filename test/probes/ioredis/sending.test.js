import assert from 'node:assert/strict';
import { withLibraries } from '../../support/project.js';
import { FORMATS, runAndCompare } from '../../support/run.js';
import { needsServers } from '../../support/servers.js';
import { assertAttributes, names, only } from '../../support/spans.js';
import { appOf, assertNoStrays, callIn, textOf, under } from '../redis-clients/support.js';

async function shop({ Redis, steps: { step, mark }, relay, input }) {
  const { server } = input;
  const key = `${input.key}_${process.pid}`;
  const seen = {};
  const echo = { lua: 'return ARGV[1]', numberOfKeys: 1 };

  const plain = new Redis(server.url, { keyPrefix: `${key}:`, lazyConnect: true });
  plain.defineCommand('repeat', echo);
  await step('lazy', () => new Promise((resolve) => plain.connect(() => resolve(mark('connected')))));
  seen.object = await step('object', () => plain.hset('hash', Object.freeze({ name: 'hush' })));
  seen.script = await step(
    'script',
    () =>
      new Promise((resolve) => {
        plain.repeat('hash', 'hush', (_, reply) => {
          mark('callback');
          resolve(reply);
        });
      }),
  );
  plain.defineCommand('other', { ...echo, lua: 'return KEYS[1] and 1' });
  seen.piped = await step('piped script', () => plain.pipeline().other('hash').hlen('hash').exec());
  seen.nested = await step('nested', async () => {
    const results = await plain.pipeline().hlen('hash').multi().incr('hash').exec().exec();
    return results.length;
  });
  seen.loose = await step('loose', async () => {
    await plain.multi({ pipeline: false });
    await plain.incr('hash');
    return (await plain.exec())[0][0].message;
  });
  seen.empty = await step('empty', () => plain.pipeline().exec());
  await step('scan', async () => {
    for await (const _ of plain.hscanStream('hash'));
  });

  const auto = new Redis(server.url, { enableAutoPipelining: true });
  auto.defineCommand('repeat', echo);
  seen.auto = await Promise.all([
    step('auto 1', () => auto.hlen(`${key}:hash`)),
    step('auto 2', () => auto.incr(`${key}:hash`)),
    step('auto 3', () => auto.repeat(key, 'hush')),
    step('auto 4', () => new Promise((resolve) => auto.get(key, () => resolve(mark('callback'))))),
  ]);

  const link = await relay(server);
  const steady = new Redis(server.url.replace(/[^/@]+(\/\d*)?$/, `127.0.0.1:${link.port}`), {
    retryStrategy: () => 1,
  }).on('error', () => {});
  const id = await step('prepare', () => steady.client('id'));
  const popped = step('resent', () => steady.blpop(`${key}:list`, 0));
  await step('interrupt', async () => {
    while (!/cmd=blpop/.test(await plain.client('list', 'id', id)));
    link.cut();
    while ((await plain.client('list', 'id', id)) !== '');
    await plain.rpush('list', 'job');
  });
  seen.resent = (await popped)[1];

  await step('clean up', () => plain.del('hash'));
  for (const client of [plain, auto, steady]) client.disconnect();
  link.close();
  return seen;
}

function waysOfSending(library, format) {
  needsServers('redis');
  let result;
  before(async () => {
    const options = { format, imports: { Redis: library }, files: withLibraries('iovalkey') };
    result = await runAndCompare(shop, appOf('ioredis', options));
  });
  const namesIn = (step) => names(under(result, step)).sort();

  it('make no spans of their own', () => assertNoStrays(result));

  it("call back from `connect` in the caller's context", () =>
    assert.deepEqual(namesIn('lazy'), ['connected']));

  it('show a command as it is sent, with its prefix', () => {
    assert.match(textOf(callIn(result, 'object')), /^hset probewright_\w+:hash name \?$/);
    assert.match(textOf(callIn(result, 'script')), /^evalsha \? \? probewright_\w+:hash \?$/);
  });

  it('give a script one span, alone or in a pipeline', () => {
    assert.deepEqual(namesIn('script'), ['callback', 'evalsha repeat']);
    assert.deepEqual(namesIn('piped script'), ['PIPELINE']);
  });

  it('fail a pipeline for an error inside its transaction', () => {
    assertAttributes(callIn(result, 'nested'), { 'db.operation.batch.size': 4, 'error.type': 'WRONGTYPE' });
  });

  it('fail the `exec` of a transaction without a pipeline for an error inside it', () => {
    const failed = only(under(result, 'loose'), ({ status }) => status.code === 'error');
    assert.deepEqual([failed.name, failed.status.message], ['exec', result.value.loose]);
  });

  it('give an empty pipeline the size 0', () => {
    assertAttributes(callIn(result, 'empty'), { 'db.operation.batch.size': 0, 'db.query.text': undefined });
  });

  it('trace the pages of a scan', () => assert.deepEqual(namesIn('scan'), ['hscan']));

  it('give each command of an automatic pipeline to its caller', () => {
    assert.deepEqual(
      [1, 2, 3, 4].map((at) => namesIn(`auto ${at}`)),
      [['hlen'], ['incr'], ['evalsha repeat'], ['callback', 'get']],
    );
    const failed = [1, 2, 3, 4].filter((at) => callIn(result, `auto ${at}`).status.code === 'error');
    assert.deepEqual(failed, [2]);
  });

  it('give one span to a command that is sent again after a reconnect', () => {
    assert.equal(result.value.resent, 'job');
    assert.deepEqual(only(result.spans, 'blpop'), callIn(result, 'resent'));
    assert.equal(callIn(result, 'resent').status.code, 'unset');
  });
}

describe("ioredis's ways of sending", () => waysOfSending('ioredis', 'esm'));
for (const format of FORMATS) describe(`iovalkey in ${format}`, () => waysOfSending('iovalkey', format));
