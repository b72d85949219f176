import assert from 'node:assert/strict';
import {
  around,
  assertContinues,
  assertFailed,
  childrenOf,
} from '../../probe/conventions/messaging/support.js';
import { runAndCompare } from '../../support/run.js';
import { needsServers, serverOf, throwawayName } from '../../support/servers.js';
import { only } from '../../support/spans.js';
import { GENERATIONS } from './support.js';

async function app({ connect, kit, sleep, input }) {
  const name = `${input.name}_p${process.pid.toString(36)}`;
  const nc = await connect({ servers: input.url });
  const service = await nc.services.add({ name: 'till', version: '1.0.0' });
  const group = service.addGroup(name);
  group.addEndpoint('throws', () => {
    throw new RangeError('no stock');
  });
  group.addEndpoint('rejects', async () => {
    await sleep(1);
    throw new RangeError('no stock yet');
  });
  group.addEndpoint('slow', async (_, request) => {
    await sleep(30);
    kit.mark('handled');
    request.respond('done');
  });
  const requests = group.addEndpoint('loop');
  const loop = (async () => {
    for await (const request of requests) {
      await sleep(30);
      request.respond('done');
    }
  })();

  const seen = {};
  for (const endpoint of ['throws', 'slow', 'loop']) {
    const reply = await nc.request(`${name}.${endpoint}`, '', { timeout: 20_000 });
    seen[endpoint] = [String(Buffer.from(reply.data)), reply.headers?.get('Nats-Service-Error') ?? ''];
  }
  nc.publish(`${name}.rejects`);
  seen.unhandled = await kit.nextUnhandled();
  seen.counts = (await service.stats()).endpoints.map((each) => [each.num_requests, each.num_errors]);
  requests.stop();
  await loop;
  await service.stop();
  await nc.close();
  return seen;
}

// Version 3 has the same code in a package of its own.
for (const { label, options } of GENERATIONS.filter(({ isEarlier }) => isEarlier)) {
  // One module format is enough: basics.test.js loads the same package in both formats.
  describe(`a service's endpoint (${label})`, () => {
    needsServers('nats');
    let spans;
    const spanOf = (kind, endpoint) =>
      only(
        spans,
        (span) =>
          span.kind === kind && span.attributes['messaging.destination.name'].endsWith(`.${endpoint}`),
      );
    before(async () => {
      const input = { url: serverOf('nats').url, name: throwawayName() };
      ({ spans } = await runAndCompare(app, { ...options, format: 'cjs', input }));
    });

    it("has one span for a request, in the sender's trace", () => {
      for (const endpoint of ['throws', 'rejects', 'slow', 'loop'])
        assertContinues(spanOf('consumer', endpoint), spanOf('producer', endpoint));
      assert.deepEqual(around(spans, 'handled'), spanOf('consumer', 'slow'));
    });

    it('records what its handler throws or rejects with', () => {
      for (const [endpoint, message] of Object.entries({ throws: 'no stock', rejects: 'no stock yet' })) {
        assertFailed(spanOf('consumer', endpoint), 'RangeError');
        assert.equal(spanOf('consumer', endpoint).status.message, message);
      }
    });

    it("lasts as long as its handler or its loop's turn", () => {
      for (const endpoint of ['slow', 'loop']) {
        const { duration, status } = spanOf('consumer', endpoint);
        assert.ok(duration >= 25, `${endpoint} took ${duration} ms`);
        assert.equal(status.code, 'unset');
      }
    });

    it('has the response within that span', () => {
      for (const endpoint of ['throws', 'slow', 'loop'])
        only(childrenOf(spans, spanOf('consumer', endpoint)), 'respond');
    });
  });
}
