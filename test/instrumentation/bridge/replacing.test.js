import assert from 'node:assert/strict';
import { withLibraries } from '../../support/project.js';
import { attempt, run, warnings } from '../../support/run.js';
import { needsServers, serverOf } from '../../support/servers.js';
import { names, only } from '../../support/spans.js';

const UPSTREAM = ['@opentelemetry/instrumentation-express', '@opentelemetry/instrumentation-ioredis'];

async function shop({ express, Redis, http, status, listen, send, input }) {
  const redis = new Redis(input);
  const server = http.createServer(
    express().get('/items/:id', async (_, response) => response.end(await redis.ping())),
  );
  await send(await listen(server), 'GET /items/1');
  server.close();
  redis.disconnect();
  return Object.fromEntries(status().map(({ id, state, reason }) => [id, reason ?? state]));
}

const options = (env) => ({
  imports: { express: 'express', Redis: 'ioredis', http: 'node:http', '{ status }': 'probewright' },
  files: withLibraries('express', 'ioredis', ...UPSTREAM),
  input: serverOf('redis').url,
  env,
});
const scopesOf = ({ spans }) => [...new Set(spans.map(({ scope }) => scope))].sort();

describe('an OpenTelemetry instrumentation for the library of a built-in probe', () => {
  needsServers('redis');

  it('takes its place, and can name our server span', async () => {
    const result = await run(shop, options({ PROBEWRIGHT_USE: UPSTREAM.join() }));
    assert.deepEqual(scopesOf(result), [...UPSTREAM, 'probewright/http']);
    assert.equal(result.value.ioredis, 'instrumentation-ioredis takes its place');
    assert.equal(only(result.spans, ({ kind }) => kind === 'server').name, 'GET /items/:id');
    only(result.spans, 'ping');
  });

  it('gives it back when it is disabled', async () => {
    const use = JSON.stringify([{ module: UPSTREAM[1], options: { requireParentSpan: false } }]);
    const result = await run(
      shop,
      options({ PROBEWRIGHT_USE: use, PROBEWRIGHT_PROBES_INSTRUMENTATION_IOREDIS_ENABLED: 'false' }),
    );
    assert.deepEqual(scopesOf(result), ['probewright/http', 'probewright/ioredis']);
  });
});

describe("upstream's switches", () => {
  needsServers('redis');

  it('OTEL_NODE_ENABLED_INSTRUMENTATIONS leaves just those on, and names what needs use', async () => {
    const result = await attempt(
      shop,
      options({ OTEL_NODE_ENABLED_INSTRUMENTATIONS: 'http, IORedis,memcached' }),
    );
    assert.deepEqual(names(result.spans).sort(), ['GET', 'ping']);
    assert.deepEqual(
      [result.value.http2, result.value.pg, result.value.directives],
      ['waiting', 'disabled', 'attached'],
    );
    assert.match(
      warnings(result).join('\n'),
      /^\w+ names memcached, .* install @opentelemetry\/instrumentation-memcached and name it under use.*$/,
    );
  });

  it('OTEL_NODE_DISABLED_INSTRUMENTATIONS turns off ours and theirs, unless our own variable says otherwise', async () => {
    const result = await run(
      shop,
      options({
        OTEL_NODE_DISABLED_INSTRUMENTATIONS: 'fs,ioredis,express',
        PROBEWRIGHT_PROBES_EXPRESS_ENABLED: 'true',
        PROBEWRIGHT_USE: UPSTREAM[1],
      }),
    );
    assert.deepEqual(names(result.spans), ['GET /items/:id']);
  });
});
