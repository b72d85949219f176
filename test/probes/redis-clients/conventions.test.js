import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { run } from '../../support/run.js';
import { needsServers } from '../../support/servers.js';
import { assertAttributes, only } from '../../support/spans.js';
import {
  appOf,
  assertFailed,
  assertNoStrays,
  assertNotExported,
  callIn,
  namesIn,
  PROBES,
  textOf,
  under,
} from './support.js';

async function shop({ lib, steps: { step }, load, input: { server, key, source } }) {
  const { context, createContextKey, trace } = await load('@opentelemetry/api');
  const { recordError } = await load('probewright/probe');
  const client = await lib.open({ ...server, scripts: { reserve: `${source} -- named` } });
  const send = (...command) => lib.send(client, ...command);
  const [text, hash, list] = ['text', 'hash', 'list'].map((name) => `${key}:${name}`);

  await step('hash', () => send('HMSET', hash, 'name', 'hush', 'card', Buffer.from('hush')));
  await step('buffers', () => send('SET', Buffer.from(text), Buffer.from('hush')));
  await step('binary key', () => send('GET', Buffer.concat([Buffer.from(key), Buffer.from([255, 0])])));
  await step('wrong type', () => send('LPUSH', text, 'hush'));
  await step('unknown', () => send('NO.SUCH', 'hush', 'hush'));
  await step('one string', () => send(`SET ${text} hush`));
  await step('unquoted', () => send('EXPIRE', text, '5', '$%&hush'));

  await step('script', () => client.reserve(text, 'hush'));
  const sha = await step('load', () => send('SCRIPT', 'LOAD', source));
  await step('sha', () => send('EVALSHA', sha, '1', text, 'hush'));
  await step('script error', () =>
    send('EVAL', "return {err = redis.call('get', KEYS[1]):upper()}", '1', text),
  );

  const get = ['GET', text];
  const set = ['SET', text, 'hush'];
  const bad = ['LPUSH', text, 'hush'];
  for (const kind of ['pipeline', 'multi']) {
    await step(`uniform ${kind}`, () => lib[kind](client, [get, get]));
    await step(`mixed ${kind}`, () => lib[kind](client, [set, get, get]));
    await step(`single ${kind}`, () => lib[kind](client, [get]));
    await step(`failing ${kind}`, () => lib[kind](client, [get, bad, set]));
  }
  await step('refused multi', () => lib.multi(client, [get, ['NO.SUCH', 'hush']]));
  await step('loose multi', async () => {
    await send('MULTI');
    for (const command of [get, ['EXPIRE', text, '5', 'hush']]) await send(...command);
    await send('EXEC');
  });
  await step('thrown on', async () => {
    const option = (name) => ['EXPIRE', text, '5', name];
    const results = await lib
      .multi(client, [option('hush'), option('hushed')])
      .catch((error) => error.replies);
    const error = results.flat().findLast((each) => each instanceof Error);
    recordError(trace.getActiveSpan(), new Error(`checkout: ${error.message}`));
  });

  await step('huge command', () => send('RPUSH', list, ...Array(20_000).fill('hush')));
  await step('huge key', () => send('GET', key.padEnd(2_000_000, 'k')));
  await step('huge pipeline', () => lib.pipeline(client, Array(5000).fill(get)));
  await step('many names', async () => {
    const letters = (number) => [...String(number)].map((digit) => 'ABCDEFGHIJ'[digit]).join('');
    await Promise.allSettled(Array.from({ length: 260 }, (_, at) => send(`X.${letters(at)}`)));
  });
  await step('after many names', () => send('STRLEN', text));

  const suppression = createContextKey('OpenTelemetry SDK Context Key SUPPRESS_TRACING');
  await step('suppressed', () =>
    context.with(context.active().setValue(suppression, true), async () => {
      await send('TYPE', text);
      await lib.multi(client, [['TYPE', text]]);
    }),
  );

  await step('select', async () => {
    const copy = await lib.duplicate(client);
    await Promise.all([copy.select(3), copy.get(text)]);
    await copy.get(text);
    await client.get(text);
    await lib.close(copy);
  });
  await step('database', async () => {
    const other = await lib.open({ ...server, db: 2 });
    await other.get(text);
    await lib.close(other);
  });

  await step('clean up', () => send('DEL', text, hash, list));
  await lib.close(client);
}

for (const id of PROBES) {
  describe(`the Redis conventions with ${id}`, () => {
    needsServers('redis');
    const source = "return 'hush' .. ARGV[1]";
    const options = appOf(id, { input: { source } });
    const { key, server } = options.input;
    let result;
    before(async () => {
      result = await run(shop, options);
    });
    const call = (step) => callIn(result, step);

    it('exports no value anywhere', () => assertNotExported(result, /hush/i));

    it("makes no spans but for the app's commands", () => assertNoStrays(result));

    it('shows keys and field names', () => {
      assert.equal(textOf(call('hash')), `HMSET ${key}:hash name ? card ?`);
      assert.equal(textOf(call('buffers')), `SET ${key}:text ?`);
      assert.equal(textOf(call('binary key')), `GET "${key}\\xff\\x00"`);
    });

    it("fails a span with the error's prefix", () => {
      const span = call('wrong type');
      assertFailed(span, 'WRONGTYPE', 'WRONGTYPE Operation against a key holding the wrong kind of value');
      assertAttributes(span, { 'db.response.status_code': 'WRONGTYPE' });
      assert.equal(only(span.events).name, 'exception');
    });

    it('hides the arguments of an unknown command, in its error too', () => {
      assert.equal(textOf(call('unknown')), 'NO.SUCH ? ?');
      assert.match(call('unknown').status.message, /^ERR unknown command .*\?$/);
      assert.deepEqual([call('one string').name, textOf(call('one string'))], ['_OTHER', '_OTHER']);
    });

    it('hides an argument that an error repeats without quotes', () => {
      assertFailed(call('unquoted'), 'ERR', 'ERR Unsupported option ?');
    });

    it('fails the EXEC of a transaction whose commands were sent one by one', () => {
      const spans = under(result, 'loose multi');
      assert.deepEqual(
        spans.map(({ status }) => status.code),
        ['unset', 'unset', 'unset', 'error'],
      );
      assertFailed(spans[3], 'ERR', 'ERR Unsupported option ?');
    });

    it('redacts each error of a batch, wherever the app takes it', () => {
      assert.equal(only(result.spans, 'thrown on').status.message, 'checkout: ERR Unsupported option ?');
    });

    it("names a script by the app's name for it, or its SHA1", () => {
      assert.deepEqual(namesIn(result, 'script'), ['EVALSHA RESERVE']);
      assertAttributes(call('script'), { 'db.stored_procedure.name': 'reserve', 'error.type': undefined });
      assertAttributes(call('sha'), {
        'db.operation.name': 'EVALSHA',
        'db.stored_procedure.name': createHash('sha1').update(source).digest('hex'),
        'db.query.text': `EVALSHA ? ? ${key}:text ?`,
      });
      assert.equal(textOf(call('load')), 'SCRIPT LOAD ?');
    });

    it("redacts a script's error, even its first word", () => {
      assert.deepEqual(call('script error').status, { code: 'error', message: '?' });
      assertAttributes(call('script error'), { 'db.response.status_code': undefined });
    });

    for (const kind of ['pipeline', 'multi']) {
      const batch = kind.toUpperCase();

      it(`makes one span of a ${kind}`, () => {
        assert.equal(call(`uniform ${kind}`).name, `${batch} GET`);
        assertAttributes(call(`mixed ${kind}`), {
          'db.operation.name': batch,
          'db.operation.batch.size': 3,
          'db.query.text': `SET ${key}:text ?; GET ${key}:text; GET ${key}:text`,
          'error.type': undefined,
        });
        assertAttributes(call(`single ${kind}`), { 'db.operation.batch.size': undefined });
      });

      it(`fails a ${kind} with the error of a command in it`, () => {
        assert.equal(call(`failing ${kind}`).status.code, 'error');
        assertAttributes(call(`failing ${kind}`), { 'db.response.status_code': 'WRONGTYPE' });
      });
    }

    it('fails a transaction that the server refuses', () => {
      assert.match(call('refused multi').attributes['error.type'], /^(ERR|EXECABORT)$/);
    });

    it('cuts huge commands and pipelines', () => {
      for (const step of ['huge command', 'huge key', 'huge pipeline']) {
        assert.equal(textOf(call(step)).length, 4096);
        assert.ok(textOf(call(step)).endsWith('…'));
      }
      assertAttributes(call('huge pipeline'), { 'db.operation.batch.size': 5000 });
    });

    it('keeps the names in the metric to a bounded set, and real commands in it', () => {
      const { points } = only(result.metrics, 'db.client.operation.duration');
      const operations = new Set(points.map(({ attributes }) => attributes['db.operation.name']));
      assert.equal(under(result, 'many names').length, 260);
      assert.equal([...operations].filter((name) => /^(X|NO)\./.test(name)).length, 200);
      assert.ok(operations.has('STRLEN'));
    });

    it('measures each call once, without its text', () => {
      const { points } = only(result.metrics, 'db.client.operation.duration');
      const point = only(points, ({ attributes }) => attributes['db.operation.name'] === 'LPUSH');
      assert.equal(point.count, 1);
      assert.deepEqual(point.attributes, {
        'db.system.name': 'redis',
        'db.operation.name': 'LPUSH',
        'db.namespace': '0',
        'db.response.status_code': 'WRONGTYPE',
        'error.type': 'WRONGTYPE',
        'server.address': server.host,
        'server.port': server.port,
      });
    });

    it('records nothing under suppression', () => {
      assert.deepEqual(under(result, 'suppressed'), []);
      assert.doesNotMatch(JSON.stringify(result.metrics), /\bTYPE\b/);
    });

    it('follows SELECT on each connection', () => {
      const namespaces = (step) => under(result, step).map(({ attributes }) => attributes['db.namespace']);
      assert.deepEqual(namespaces('select'), ['0', '3', '3', '0']);
      assert.deepEqual(namespaces('database'), ['2']);
    });
  });
}
