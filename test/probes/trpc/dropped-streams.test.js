import assert from 'node:assert/strict';
import { hasVersion } from '../../support/libraries.js';
import { withLibraries } from '../../support/project.js';
import { runAndCompare } from '../../support/run.js';

async function app({ initTRPC, events, sleep }) {
  const t = initTRPC.context().create();
  const router = t.router({
    dropped: t.procedure.subscription(async function* ({ ctx }) {
      for (;;) yield ctx.id;
    }),
    // It waits for an event that never comes, and ignores its signal.
    deaf: t.procedure.subscription(async function* () {
      await new Promise(() => {});
      yield 1;
    }),
  });
  const shared = new AbortController();
  events.setMaxListeners(0, shared.signal);
  const requests = [];
  const callerFor = (signal) => {
    const request = { id: requests.length };
    requests.push(new WeakRef(request));
    return router.createCaller(request, { signal });
  };

  async function abandon() {
    for (let count = 0; count < 20; count++) await (await callerFor(shared.signal).dropped()).next();
    const aborted = new AbortController();
    (await callerFor(aborted.signal).deaf()).next();
    aborted.abort();
    const left = await callerFor().deaf();
    left.next();
    left.return();
  }
  await abandon();
  const countAlive = () => requests.filter((request) => request.deref()).length;
  for (let round = 0; round < 20 && countAlive() > 0; round++) {
    await sleep(1);
    globalThis.gc();
  }
  return { alive: countAlive(), isAborted: shared.signal.aborted };
}

describe('a tRPC stream that its caller drops', () => {
  it('keeps nothing of its request alive, and its span ends', async function () {
    if (!hasVersion('@trpc/server', '>=11')) this.skip();
    const { value, spans } = await runAndCompare(app, {
      imports: { '{ initTRPC }': '@trpc/server', events: 'node:events' },
      files: withLibraries('@trpc/server'),
      nodeArgs: ['--expose-gc'],
    });
    assert.equal(value.alive, 0);
    const statusesOf = (wanted) =>
      spans.filter(({ name }) => name === wanted).map(({ status }) => status.code);
    assert.deepEqual(statusesOf('dropped stream'), Array(20).fill('unset'));
    assert.deepEqual(statusesOf('deaf stream'), ['unset', 'unset']);
  });
});
