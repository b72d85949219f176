const read = { method: 'GET', path: '/api/products/1?currency=EUR', route: '/api/products/:id', status: 200 };
const write = {
  method: 'POST',
  path: '/api/products/2/quotes',
  body: JSON.stringify({ quantity: 3 }),
  route: '/api/products/:id/quotes',
  status: 201,
};
const USUAL = ['bare', 'upstream', 'dd-trace', 'probewright'];

/**
 * An `app` listens on a free loopback port, prints `listening on <port>`, and on SIGTERM closes what it
 * holds open without calling `process.exit`. The load cycles through `requests`; every agent but those under
 * `withoutRoutes` has to name a span after each one's `route`. `targets` cap Probewright's added cost as a
 * share of upstream's, and `unsampledCpu` and `heldCpu` as a share of its own. `addedRssMiB` caps the memory
 * added after load in MiB. A scenario with a
 * `shareOfRequests` of 0 only starts.
 */
export const scenarios = [
  {
    id: 'express',
    title: 'Express 5, ESM',
    app: 'apps/express.js',
    requests: [read, write],
    contestants: [...USUAL, 'minimal', 'upstream-lean', 'unsampled', 'held'],
    withoutRoutes: ['minimal'],
    targets: {
      startupMs: 0.11,
      rssStartedMiB: 0.35,
      addedRssMiB: 28,
      cpuMicrosPerRequest: 0.09,
      unsampledCpu: 0.4,
      heldCpu: 0.8,
    },
  },
  {
    id: 'fastify',
    title: 'Fastify 5, ESM',
    app: 'apps/fastify.js',
    requests: [read, write],
    contestants: [...USUAL, 'minimal'],
    withoutRoutes: ['upstream', 'minimal'],
    targets: { cpuMicrosPerRequest: 0.22, addedRssMiB: 28 },
  },
  {
    id: 'stores',
    title: 'Express with a pg query and a Redis call',
    app: 'apps/stores.js',
    env: {
      POSTGRES_URL: process.env.TEST_POSTGRES_URL || 'postgres://postgres@127.0.0.1:5432/postgres',
      REDIS_URL: process.env.TEST_REDIS_URL || 'redis://127.0.0.1:6379',
    },
    requests: [read],
    // Its requests take several times as long.
    shareOfRequests: 0.5,
    contestants: [...USUAL, 'held'],
    targets: { rssLoadedMiB: 0.25, cpuMicrosPerRequest: 0.18, heldCpu: 0.8 },
  },
  {
    id: 'node-red',
    title: 'Starting Node-RED 5, CommonJS',
    app: 'apps/node-red.cjs',
    minNode: '22.9.0',
    requests: [{ method: 'GET', path: '/flows', route: '/flows', status: 200 }],
    shareOfRequests: 0,
    contestants: [...USUAL, 'uncached'],
    targets: { startupMs: 0.16 },
  },
  {
    id: 'json-server',
    title: 'Starting json-server, CommonJS',
    app: 'apps/json-server.cjs',
    requests: [{ method: 'GET', path: '/products/1', route: '/products/:id', status: 200 }],
    shareOfRequests: 0,
    contestants: [...USUAL, 'uncached'],
    withoutRoutes: ['upstream'],
    targets: { startupMs: 0.16 },
  },
];
