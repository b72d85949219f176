import assert from 'node:assert/strict';
import { runAndCompare } from '../../support/run.js';
import { needsServers } from '../../support/servers.js';
import { only } from '../../support/spans.js';
import { appOf, assertNoStrays, callIn, namesIn, PROBES } from './support.js';

async function shop({ lib, steps: { step, mark }, relay, input }) {
  const { server } = input;
  // The traced and the bare run must not share a channel.
  const key = `${input.key}_${process.pid}`;
  const seen = {};
  const next = (emitter, event) => new Promise((resolve) => emitter.once(event, resolve));
  const link = await relay(server);
  const viaLink = { ...server, host: '127.0.0.1', port: link.port };
  const client = await step('connect', () => lib.open({ ...server, db: 1 }));

  const cutWhileBlocked = async (name, send) => {
    const doomed = await lib.open(viaLink);
    const id = await step(`prepare ${name}`, () => lib.send(doomed, 'CLIENT', 'ID'));
    const outcome = step(name, () => send(doomed, ['BLPOP', key, '0']));
    await step(`await ${name}`, async () => {
      while (!/cmd=blpop/.test(await lib.send(client, 'CLIENT', 'LIST', 'ID', String(id))));
    });
    link.cut();
    seen[name] = JSON.stringify(await outcome, (_, value) =>
      value instanceof Error ? value.message : value,
    );
    await lib.close(doomed);
  };
  await cutWhileBlocked('dropped', (doomed, command) => lib.send(doomed, ...command));
  await cutWhileBlocked('dropped pipeline', (doomed, command) => lib.pipeline(doomed, [command, ['PING']]));

  const steady = await step('connect steady', () => lib.open({ ...viaLink, reconnects: true }));
  link.cut();
  await next(steady, 'reconnecting');
  seen.offline = await Promise.all([
    step('offline 1', () => steady.get(key)),
    step('offline 2', () => lib.multi(steady, [['EXISTS', key]])),
  ]);

  const messages = [];
  await step('subscribe', () => lib.subscribe(steady, key, () => messages.shift()()));
  const deliver = async (name) => {
    const handled = new Promise((resolve) => {
      messages.push(() => {
        mark(name);
        resolve(step(`work of ${name}`, () => client.exists(key)));
      });
    });
    await step(`publish ${name}`, () => client.publish(key, 'hello'));
    await handled;
  };
  await deliver('first message');
  await step('reconnect', async () => {
    link.cut();
    await next(steady, 'ready');
    // This command's reply comes after the reply to the new subscription.
    await steady.ping();
  });
  await deliver('later message');

  seen.callers = await Promise.all(
    Array.from({ length: 50 }, (_, at) =>
      step(`caller ${at}`, async () => {
        await client.get(`${key}:${at}`);
        return client.get(`${key}:${at}`);
      }),
    ),
  );

  seen.unhandled = [];
  process.on('unhandledRejection', (error) => seen.unhandled.push(error.message));
  await step('unhandled', async () => {
    lib.send(client, 'GET');
    lib.multi(client, [['SET']]);
    await lib.send(client, 'PING');
    await new Promise(setImmediate);
  });

  await lib.close(steady);
  await lib.close(client);
  link.close();
  seen.closed = await step('closed', () => client.get(key));
  return seen;
}

for (const id of PROBES) {
  describe(`the connections of ${id}`, () => {
    needsServers('redis');
    let result;
    before(async () => {
      result = await runAndCompare(shop, appOf(id));
    });

    it('make no spans to shake hands, reconnect or subscribe again', () => {
      assertNoStrays(result);
      assert.deepEqual(namesIn(result, 'connect'), []);
      assert.deepEqual(namesIn(result, 'connect steady'), []);
      assert.deepEqual(namesIn(result, 'subscribe'), ['SUBSCRIBE']);
      assert.deepEqual(namesIn(result, 'reconnect'), ['PING']);
    });

    for (const step of ['dropped', 'dropped pipeline']) {
      it(`give the app its usual error and a failed span when ${step}`, () => {
        const { status, attributes } = callIn(result, step);
        assert.equal(status.code, 'error');
        assert.ok(result.value[step].includes(status.message), `${result.value[step]} and ${status.message}`);
        assert.equal(attributes['db.response.status_code'], undefined);
      });
    }

    it('keep commands from the offline queue with their callers', () => {
      assert.deepEqual(namesIn(result, 'offline 1'), ['GET']);
      assert.deepEqual(namesIn(result, 'offline 2'), ['MULTI EXISTS']);
      assert.equal(callIn(result, 'offline 1').status.code, 'unset');
    });

    it('hand messages over outside any trace, and trace what the handler does', () => {
      for (const name of ['first message', 'later message']) {
        assert.equal(only(result.spans, name).parentSpanId, undefined);
        assert.deepEqual(namesIn(result, `work of ${name}`), ['EXISTS']);
      }
    });

    it('keep concurrent callers apart', () => {
      for (let at = 0; at < 50; at++) {
        const { spanId } = only(result.spans, `caller ${at}`);
        const own = result.spans.filter(({ attributes }) => attributes['db.query.text']?.endsWith(`:${at}`));
        assert.deepEqual(
          own.map((span) => span.parentSpanId),
          [spanId, spanId],
        );
      }
    });

    it('leave unhandled rejections unhandled, once', () => {
      assert.equal(result.value.unhandled.length, 2);
      assert.deepEqual(namesIn(result, 'unhandled').sort(), ['GET', 'MULTI SET', 'PING']);
    });

    it('refuse commands after the close as they would', () => assert.match(result.value.closed, /closed/));
  });
}
