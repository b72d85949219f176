import assert from 'node:assert/strict';
import { withLibraries } from '../../support/project.js';
import { FORMATS } from '../../support/run.js';
import { needsServers } from '../../support/servers.js';
import { assertAttributes } from '../../support/spans.js';
import { compareWithOneUntracedRun } from '../compare.js';
import { appOf, assertNoStrays, callIn, textOf } from '../redis-clients/support.js';

async function shop({ createClient, steps: { step }, input }) {
  const key = `${input.key}_${process.pid}`;
  const client = createClient({ url: input.server.url });
  await client.connect();
  const replies = [
    await step('command', () => client.set(key, 'hush', { EX: 60 })),
    await step('failing', () => client.incr(key)),
    await step('frozen', () => client.sendCommand(Object.freeze(['STRLEN', key]))),
    await step('pipeline', () => client.multi().get(key).strLen(key).execAsPipeline()),
    await step('multi', () => client.multi().del(key).del(key).exec()),
  ];
  await step('quit', () => client.quit());
  return replies;
}

const runShop = compareWithOneUntracedRun(shop);

// The shared tests load `@redis/client` without `redis`.
for (const format of FORMATS) {
  describe(`redis in ${format}`, () => {
    needsServers('redis');
    const files = { ...withLibraries('redis'), 'node_modules/@redis/client': undefined };
    const options = appOf('redis', { format, files, imports: { '{ createClient }': 'redis' } });
    const { key, server } = options.input;
    let result;
    before(async () => {
      result = await runShop(options);
    });

    it('gives a command a client span', () => {
      const span = callIn(result, 'command');
      assert.deepEqual([span.name, span.kind, span.scope], ['SET', 'client', 'probewright/redis']);
      assert.match(textOf(span), new RegExp(`^SET ${key}_\\d+ \\? \\? \\?$`));
      assertAttributes(span, {
        'db.operation.name': 'SET',
        'db.namespace': '0',
        'server.address': server.host,
        'server.port': server.port,
      });
      assert.equal(callIn(result, 'failing').status.code, 'error');
    });

    it('traces all that the app sends, and no more', () => {
      const names = ['frozen', 'pipeline', 'multi', 'quit'].map((step) => callIn(result, step).name);
      assert.deepEqual(names, ['STRLEN', 'PIPELINE', 'MULTI DEL', 'QUIT']);
      assertNoStrays(result);
    });
  });
}
