import assert from 'node:assert/strict';
import { run } from '../../support/run.js';
import { needsServers } from '../../support/servers.js';
import { assertAttributes } from '../../support/spans.js';
import { appOf, assertFailed, assertNotExported, callIn, PROBES, textOf, under } from './support.js';

async function shop({ steps: { step }, Instrumentation, probe, load, input: { server, key } }) {
  const instrumentation = new Instrumentation([probe()]);
  await instrumentation.start();
  const set = (values) => instrumentation.configure({ probes: { [probe.id]: values } });
  const lib = await load('./lib.cjs');
  const client = await lib.open(server);
  const send = (...command) => lib.send(client, ...command);

  const sent = [];
  for (const kind of ['send', 'pipeline', 'multi']) {
    await step(`retain ${kind}`, async () => {
      const command = ['EXISTS', Buffer.from(key)];
      sent.push(new WeakRef(command[1]));
      await (kind === 'send' ? send(...command) : lib[kind](client, [command]));
    });
  }
  await send('PING');
  await new Promise(setImmediate);
  globalThis.gc();
  const retained = sent.filter((ref) => ref.deref()).length;

  set({ 'capture-keys': false });
  await step('no keys', () => send('HGET', 'hush', 'hush'));
  set({ 'capture-literals': true });
  await step('literals', () => send('ECHO', 'two words'));
  await step('literal error', () => send('EXPIRE', key, '5', 'soon'));
  // The server refuses each of these for its form, so none has an effect.
  await step('passwords', () =>
    Promise.allSettled([
      send('AUTH', 'hush', 'hush', 'hush'),
      send('HELLO', '2', 'hush'),
      send('ACL', 'hush'),
      send('CONFIG', 'SET', 'hush', 'hush'),
      send('MIGRATE', 'hush'),
      lib.pipeline(client, [
        ['ECHO', 'open'],
        ['CONFIG', 'hush'],
      ]),
    ]),
  );
  set({ 'max-query-length': 8 });
  await step('short', () => send('ECHO', 'two words'));
  set({ 'max-query-length': 0 });
  await step('no text', () => send('ECHO', 'two words'));

  await step('in flight', () => {
    const calls = [send('PING'), lib.multi(client, [['PING']])];
    set({ enabled: false });
    return Promise.all(calls);
  });
  const replies = [await step('disabled', () => send('PING'))];
  set({ enabled: true });
  replies.push(await step('enabled', () => send('PING')));
  await instrumentation.close();
  replies.push(await step('closed', () => send('PING')));
  await lib.close(client);
  return { replies, retained };
}

for (const id of PROBES) {
  describe(`the options of the ${id} probe`, () => {
    needsServers('redis');
    let result;
    before(async () => {
      const imports = { '{ Instrumentation }': 'probewright', probe: `probewright/probes/${id}` };
      // The agent provides only the SDK.
      const files = { '.otel.yml': `probes:\n  ${id}: { enabled: false }\n` };
      result = await run(shop, appOf(id, { imports, files, format: 'cjs', nodeArgs: ['--expose-gc'] }));
    });

    it('keep no argument once a call is over', () => assert.equal(result.value.retained, 0));

    it('hide keys without capture-keys', () => assert.equal(textOf(callIn(result, 'no keys')), 'HGET ? ?'));

    it('show values and errors with capture-literals', () => {
      assert.equal(textOf(callIn(result, 'literals')), 'ECHO "two words"');
      assertFailed(callIn(result, 'literal error'), 'ERR', 'ERR Unsupported option soon');
    });

    it('never show what may be a password', () => {
      assert.deepEqual(under(result, 'passwords').map(textOf), [
        'AUTH ? ? ?',
        'HELLO ? ?',
        'ACL ?',
        'CONFIG SET ? ?',
        'MIGRATE ?',
        'ECHO open; CONFIG ?',
      ]);
      assertNotExported(result, /hush/i);
    });

    it('cut the text, or leave it out', () => {
      assert.equal(textOf(callIn(result, 'short')), 'ECHO "t…');
      assertAttributes(callIn(result, 'no text'), {
        'db.query.text': undefined,
        'db.operation.name': 'ECHO',
      });
    });

    it('let the probe be disabled and enabled, and calls in flight end', () => {
      const counts = ['in flight', 'disabled', 'enabled', 'closed'].map((step) => under(result, step).length);
      assert.deepEqual(counts, [2, 0, 1, 0]);
      assert.deepEqual(result.value.replies, ['PONG', 'PONG', 'PONG']);
    });
  });
}
