import assert from 'node:assert/strict';
import { FORMATS, run } from '../../support/run.js';
import { needsServers } from '../../support/servers.js';
import { assertAttributes, names } from '../../support/spans.js';
import { compareWithOneUntracedRun } from '../compare.js';
import { appOf, assertNoStrays, callIn, textOf, under } from '../redis-clients/support.js';

async function shop({ Redis, steps: { step, mark }, input }) {
  const key = `${input.key}_${process.pid}`;
  const redis = new Redis(input.server.url);
  const calledBack = (name, call) =>
    step(
      name,
      () =>
        new Promise((resolve) => {
          call((error, reply) => {
            mark('callback');
            resolve(error?.message ?? reply);
          });
        }),
    );
  const replies = [
    await step('promise', () => redis.set(key, 'hush', 'EX', 60)),
    await calledBack('command', (done) => redis.get(key, done)),
    await calledBack('failing', (done) => redis.incr(key, done)),
    await calledBack('pipeline', (done) => redis.pipeline().get(key).strlen(key).exec(done)),
    await calledBack('multi', (done) => redis.multi().del(key).del(key).exec(done)),
  ];
  await step('quit', () => redis.quit());
  return replies;
}

const runShop = compareWithOneUntracedRun(shop);

for (const format of FORMATS) {
  describe(`ioredis in ${format}`, () => {
    needsServers('redis');
    const options = appOf('ioredis', { format, imports: { Redis: 'ioredis' } });
    const { key, server } = options.input;
    let result;
    before(async () => {
      result = await runShop(options);
    });

    it('gives a command a client span', () => {
      const span = callIn(result, 'promise');
      assert.deepEqual([span.name, span.kind, span.scope], ['set', 'client', 'probewright/ioredis']);
      assert.match(textOf(span), new RegExp(`^set ${key}_\\d+ \\? \\? \\?$`));
      assertAttributes(span, {
        'db.operation.name': 'set',
        'db.namespace': '0',
        'server.address': server.host,
        'server.port': server.port,
      });
    });

    it("runs callbacks in the caller's context", () => {
      const steps = { command: 'get', failing: 'incr', pipeline: 'PIPELINE', multi: 'MULTI del' };
      for (const [step, name] of Object.entries(steps))
        assert.deepEqual(names(under(result, step)).sort(), [name, 'callback'].sort());
      assert.equal(callIn(result, 'failing').status.code, 'error');
    });

    it('traces all that the app sends, and no more', () => {
      assert.equal(callIn(result, 'quit').name, 'quit');
      assertNoStrays(result);
    });
  });
}

// What a command retains does not depend on the module format.
describe('ioredis', () => {
  needsServers('redis');

  it('lets go of the span of a command that has ended, though the command lives on', async () => {
    const main = async ({ Redis, trace, sleep, input }) => {
      const redis = new Redis(input.server.url);
      await redis.ping();
      const command = new Redis.Command('ping');
      const parent = trace.getTracer('app').startActiveSpan('parent', (span) => {
        redis.sendCommand(command);
        span.end();
        return new WeakRef(span);
      });
      await command.promise;
      await redis.quit();
      await sleep(20);
      globalThis.gc();
      return [command.name, parent.deref() === undefined];
    };
    const imports = { Redis: 'ioredis', '{ trace }': '@opentelemetry/api' };
    const { value } = await run(main, appOf('ioredis', { imports, nodeArgs: ['--expose-gc'] }));
    assert.deepEqual(value, ['ping', true]);
  });
});
