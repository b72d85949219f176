// Runs the export worker's code for profiles in this process, against real HTTP and gRPC servers.
import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { certificate } from '../../support/certificate.js';
import { withGrpcCollector, withHttpCollector } from '../../support/collectors.js';
import { countSamples, profileSchema, profilesIn } from '../../support/profiles.js';
import { project } from '../../support/project.js';
import { BEHIND_PROXY, withProxy } from '../../support/proxy.js';
import { importSource } from '../../support/unit.js';

// The source is written to run as CommonJS, and the build defines the version.
globalThis.require ??= createRequire(import.meta.url);
globalThis.PROBEWRIGHT_VERSION ??= '0.0.0';
const { Route } = await importSource('src/telemetry/delivery/thread/route.ts');
const { ProfileRefusals } = await importSource('src/telemetry/delivery/thread/profile-refusals.ts');
const { prepareProfile } = await importSource('src/telemetry/delivery/thread/profile-payload.ts');

const FRAME = { functionName: 'price', file: 'node:price', line: 1, column: 1 };

/** Returns the batch that the app's thread would post for a profile with one sample in each frame. */
function batchOf(frames = [FRAME]) {
  const samples = frames.map((_, index) => ({ stack: [index], count: 1 }));
  const profile = { startTimeMs: 1, durationMs: 1, sampleIntervalNs: 1e7, threadId: 0, frames, samples };
  return { count: 1, body: Buffer.from(JSON.stringify({ profile, resource: { attributes: {} } })) };
}

/** Returns a function that delivers a batch to `url`, always through the same route. */
function senderTo(url, settings = {}, proxyVariables = {}) {
  const defaults = { signal: 'profiles', protocol: 'http/protobuf', timeoutMs: 10_000, headers: {}, tls: {} };
  const route = new Route({ ...defaults, url, ...settings }, proxyVariables);
  return (batch = batchOf()) => route.deliver(batch, () => {});
}

/** Calls `test(send, requests)` with a collector that answers with `answer(count)`: a status, or a body. */
function withCollector(protocol, answer, test) {
  const run = ({ url, requests }) => test(senderTo(url, { protocol }), requests);
  const isStatus = (value) => typeof value === 'number';
  if (protocol === 'grpc') {
    return withGrpcCollector(run, (done, count) => {
      const value = answer(count) ?? Buffer.alloc(0);
      return isStatus(value) ? done({ code: value, details: 'cannot unmarshal' }) : done(null, value);
    });
  }
  return withHttpCollector(run, (response, count) => {
    const value = answer(count);
    return isStatus(value) ? response.writeHead(value).end() : response.end(value);
  });
}

describe('a route for profiles', () => {
  for (const [protocol, withServer] of [
    ['http/protobuf', withHttpCollector],
    ['grpc', withGrpcCollector],
  ]) {
    it(`delivers over ${protocol} with gzip, headers and TLS, through a proxy`, () =>
      withProxy(({ host, asked }) =>
        withServer(
          async ({ url, requests }) => {
            const settings = {
              protocol,
              isGzipped: true,
              headers: { team: 'shop' },
              tls: { ca: certificate().cert },
            };
            const send = senderTo(url.replace('127.0.0.1', BEHIND_PROXY), settings, {
              HTTPS_PROXY: `http://${host}`,
            });
            assert.equal((await send()).failure, undefined);
            assert.deepEqual([asked.length, requests[0].headers.team], [1, 'shop']);
            assert.deepEqual(profilesIn(requests[0].body)[0].samples[0].stack, [FRAME]);
          },
          undefined,
          certificate(),
        ),
      ));
  }

  const REFUSALS = [
    ['http/protobuf', [308, 400, 404, 405, 415, 501], /Collector 0\.148 .*service\.profilesSupport/],
    ['http/protobuf', [401, 403], /credentials/],
    ['grpc', [3, 12, 13], /Collector 0\.148/],
    ['grpc', [7, 16], /credentials/],
  ];
  for (const [protocol, statuses, remedy] of REFUSALS) {
    it(`sends nothing more after the status ${statuses.join(' or ')} over ${protocol}`, async () => {
      for (const status of statuses) {
        await withCollector(
          protocol,
          () => status,
          async (send, requests) => {
            const results = [await send(), await send()];
            assert.deepEqual(
              results.map(({ failure }) => failure.isProfileRefusal),
              [true, true],
              `${status}`,
            );
            assert.match(results[0].failure.remedy, remedy);
            assert.equal(requests.length, 1);
          },
        );
      }
    });
  }

  for (const [protocol, retryable, serverError] of [
    ['http/protobuf', 503, 500],
    ['grpc', 14, 2],
  ]) {
    it(`retries an outage, and goes on after a server error, over ${protocol}`, () =>
      withCollector(
        protocol,
        (count) => [serverError, retryable][count - 1],
        async (send, requests) => {
          const { failure } = await send();
          assert.deepEqual([failure.reason, failure.isProfileRefusal], ['rejected', undefined]);
          assert.equal((await send()).failure, undefined);
          assert.equal(requests.length, 3);
        },
      ));
  }

  const partialSuccess = { rejectedProfiles: 1, errorMessage: 'too old' };
  for (const protocol of ['http/protobuf', 'http/json', 'grpc']) {
    it(`reports a partial success over ${protocol}, and goes on`, () => {
      const body =
        protocol === 'http/json'
          ? JSON.stringify({ partialSuccess })
          : profileSchema.lookupType('ExportProfilesServiceResponse').encode({ partialSuccess }).finish();
      return withCollector(
        protocol,
        (count) => (count === 1 ? body : undefined),
        async (send) => {
          assert.deepEqual((await send()).failure, {
            rejected: 1,
            reason: 'rejected',
            problem: 'it rejected them (too old)',
          });
          assert.equal((await send()).failure, undefined);
        },
      );
    });
  }

  it('gives up an endpoint that has accepted profiles only after two minutes of refusals', () => {
    const refused = { failure: { problem: '404', reason: 'rejected' }, refusal: 'unsupported' };
    const refusals = new ProfileRefusals();
    for (const [outcome, seconds] of [
      [{}, 0],
      [refused, 10],
      [{}, 100],
      [refused, 140],
      [refused, 259],
    ]) {
      refusals.record(outcome, seconds * 1000);
      assert.equal(refusals.failure, undefined);
    }
    refusals.record(refused, 260_000);
    assert.equal(refusals.failure.isProfileRefusal, true);
  });

  describe('with an oversized profile', () => {
    const batchOfKilobytes = (count) =>
      batchOf(
        Array.from({ length: count }, (_, index) => ({ ...FRAME, functionName: `${index}`.padEnd(1024) })),
      );

    it('sends parts that each have a dictionary of their own, within the default limit of gRPC', () =>
      withCollector(
        'grpc',
        () => {},
        async (send, requests) => {
          assert.equal((await send(batchOfKilobytes(5000))).failure, undefined);
          assert.deepEqual(
            requests.map(({ body }) => countSamples(profilesIn(body))),
            [2500, 2500],
          );
        },
      ));

    it('stops splitting if the collector finds every request too large', () =>
      withCollector(
        'http/protobuf',
        () => 413,
        async (send, requests) => {
          const { failure } = await send(batchOfKilobytes(200));
          assert.deepEqual([failure.rejected, failure.isProfileRefusal], [1, undefined]);
          const sampleCounts = requests.map(({ body }) => countSamples(profilesIn(body)));
          assert.equal(Math.min(...sampleCounts), 50);
        },
      ));
  });

  it('reads a source map after other exports, and not when the process is about to exit', async () => {
    const folder = project({
      'app.js': 'function price() {}\n//# sourceMappingURL=app.js.map',
      'app.js.map': { version: 3, sources: ['app.ts'], mappings: 'AAIE' },
    });
    const frame = { ...FRAME, file: join(folder, 'app.js') };
    const original = { ...FRAME, file: join(folder, 'app.ts'), line: 5, column: 3 };
    async function prepare(isOutOfTime) {
      let hasWaited = false;
      const schedule = {
        waitForOtherExports: async () => (hasWaited = true),
        isOutOfTime: () => isOutOfTime,
      };
      const payload = await prepareProfile(batchOf([frame]).body, schedule);
      return [profilesIn(payload.encode())[0].samples[0].stack[0], hasWaited];
    }
    assert.deepEqual(await prepare(true), [frame, true]);
    assert.deepEqual(await prepare(false), [original, true]);
    // The map is now cached.
    assert.deepEqual(await prepare(true), [original, false]);
  });
});
