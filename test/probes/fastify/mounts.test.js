import { hasVersion } from '../../support/libraries.js';
import { withLibraries } from '../../support/project.js';
import { assertMetricFollowsSpans, assertRoute, everyVariant } from '../routers/support.js';

async function shop({ fastify, middie, send, input }) {
  const app = fastify();
  const answer = (status) => (req, res) => res.writeHead(status).end(req.url);
  const pass = (_req, _res, next) => next();
  await app.register(middie);
  app.use('/graphql', [pass, answer(200)]);
  app.use('/staff', answer(401));
  app.use('/front', pass);
  app.use((req, res, next) => (req.url === '/front/page' ? res.end() : next()));
  app.get('/staff/:id', async () => 'ok');
  app.register(async (plugin) => void plugin.use('/rpc', answer(200)).all('/*', async () => 'ok'), {
    prefix: '/v1',
  });
  await app.listen({ port: 0, host: '127.0.0.1' });
  const replies = [];
  for (const line of input.lines) replies.push(await send(app.server.address().port, line));
  await app.close();
  return replies;
}

const CASES = [
  ['a mounted handler', 'POST /graphql', '/graphql'],
  ["a handler under a plugin's prefix, before a wildcard", 'GET /v1/rpc/list', '/v1/rpc'],
  ['middleware that refuses a route', 'GET /staff/1', '/staff/:id'],
  ['path-less middleware after a mount that passes', 'GET /front/page', undefined],
  ['a 404 after a mount that passes', 'GET /front/none', undefined],
];

// Each major version of middie supports one major version of Fastify.
const MAJOR = hasVersion('@fastify/middie', '>=9') ? 5 : 4;

const variants = everyVariant('fastify', shop, () => ({
  imports: { middie: '@fastify/middie' },
  files: withLibraries('@fastify/middie'),
  input: { lines: CASES.map(([, line]) => line) },
}));

for (const { title, getResult } of variants.filter(({ major }) => major === MAJOR)) {
  describe(`mounts of @fastify/middie in ${title}`, () => {
    let result;
    before(async () => {
      result = await getResult();
    });

    for (const [what, line, route] of CASES)
      it(`gives ${route ?? 'no route'} for ${what}`, () => assertRoute(result, line, route));

    it('puts the route on the duration metric', () => assertMetricFollowsSpans(result));
  });
}
