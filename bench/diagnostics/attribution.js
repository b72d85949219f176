import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { repeatFor, withApp } from './steady-load.js';

const PATHS = ['/loop', '/parse', '/steps'];
const SCENARIO = { id: 'known-costs', app: 'apps/known-costs.js' };
/** Each route gets over 1,000 samples in this time, so that chance alone causes an error of about 3%. */
const RUN_MS = 60_000;

/** Loads three routes at once, and returns the CPU time of each as the app and as the profiles have it. */
export async function measureAttribution({ node, progress }, contestant) {
  progress('diagnostics: the CPU time of three concurrent routes');
  const receiver = await startJsonReceiver();
  const costsMs = await withApp(
    { node, scenario: SCENARIO, contestant, receiver },
    async ({ client, port }) => {
      const requests = PATHS.map((path) => ({ method: 'GET', path, status: 200 }));
      await repeatFor(RUN_MS, () => client.load(requests, 50));
      return (await fetch(`http://127.0.0.1:${port}/costs`)).json();
    },
  );
  const profiled = cpuMsByRoute(receiver.bodies);
  return Object.entries(costsMs).map(([route, actualMs]) => ({
    route,
    actualMs,
    profiledMs: profiled.get(route) ?? 0,
  }));
}

async function startJsonReceiver() {
  const bodies = [];
  const server = createServer(async (request, response) => {
    bodies.push(await json(request));
    response.writeHead(200, { 'content-type': 'application/json' }).end('{}');
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    env: { OTEL_EXPORTER_OTLP_PROTOCOL: 'http/json' },
    bodies,
    close: () => server.close().closeAllConnections(),
  };
}

/** Follows the link of each sample to its span, and adds up the CPU time by the span's name. */
function cpuMsByRoute(bodies) {
  const spans = bodies
    .flatMap(({ resourceSpans = [] }) => resourceSpans)
    .flatMap(({ scopeSpans }) => scopeSpans)
    .flatMap((scope) => scope.spans);
  const names = new Map(spans.map(({ spanId, name }) => [spanId, name]));
  const totals = new Map();
  for (const { resourceProfiles = [], dictionary } of bodies) {
    const profiles = resourceProfiles
      .flatMap(({ scopeProfiles }) => scopeProfiles)
      .flatMap((scope) => scope.profiles);
    for (const { samples, period } of profiles) {
      for (const { linkIndex = 0, values } of samples) {
        const name = names.get(dictionary.linkTable[linkIndex].spanId);
        totals.set(name, (totals.get(name) ?? 0) + (Number(values[0]) * Number(period)) / 1e6);
      }
    }
  }
  return totals;
}
