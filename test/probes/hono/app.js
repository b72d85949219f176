import { withLibraries } from '../../support/project.js';

function build({ Hono, HTTPException, createAdaptorServer }, { work, withBaggage, gate, fail, statusFor }) {
  const withStatus = (status, message) => new HTTPException(status, { message });
  const pass = (_c, next) => next();
  const answer = (error, c) => c.text(error.message, statusFor(error) ?? error.status ?? 500);
  async function show(c) {
    return c.text(await work(c.req.path, c.req.method === 'POST' ? await c.req.json() : undefined));
  }
  function early(c, next) {
    if (c.req.path === '/early/throw') fail('throw');
    return c.req.path === '/early/answer' ? c.text('early') : withBaggage(c.req.path, next);
  }

  const app = new Hono();
  app.onError(answer);
  // Hono takes a fast path when exactly one handler matches a request. `alone` has no middleware, to test
  // that path.
  const alone = new Hono().onError(answer).get('/alone/:how', (c) => fail(c.req.param('how')));
  app
    .use(early)
    .get('/users/:id', show)
    .post('/upload', show)
    .get('/crowd/:id', (_c, next) => gate(next), show)
    .get('/fail/:how', (c) => fail(c.req.param('how'), withStatus))
    .get('/reset/:id/:resetToken', (c) => fail(c.req.path))
    .use('/graphql', (c, _next) => show(c))
    .use('/staff/*', (c, _next) => c.text('no', 401))
    .use('/front/*', pass)
    .notFound((c) => c.text('front page', c.req.path === '/front/1' ? 200 : 404))
    .get('/', show)
    .get('/items/new', show)
    .get('/items/:id', show)
    .get('/years/:year{[0-9]+}', show)
    .all('/any/:id', show)
    .get('/guarded/:id', (c, _next) => c.text('no', 403), show)
    .get('/text', () => Promise.reject('just text'))
    .get('/composite', (c) => app.request('/users/inner', {}, c.env))
    .use('/old/*', (c, _next) => app.request('/items/old', {}, c.env));

  const books = new Hono().basePath('/books').use(pass).get('/', show).get('/:book', show);
  app.basePath('/api').route('/shops/:shop', books).route('/library', books);

  const careful = new Hono().onError((_error, c) => c.text('sorry', 503)).use(pass);
  careful.get('/:how', function risky(c) {
    return fail(c.req.param('how'));
  });
  app.route('/careful', careful);

  // Hono 5 has no `app.mount` method, so the `/tenants` route mounts `reports` by hand: it strips the path's
  // prefix and forwards the request.
  const reports = new Hono().get('/reports/:id', show);
  app.all('/tenants/:tenant/*', (c, _next) =>
    reports.request(c.req.path.replace(/^(\/[^/]+){2}/, ''), {}, c.env),
  );
  app.mount?.('/mounted', reports.fetch);
  app.mount?.('/foreign', () => new Response('foreign'));

  const server = createAdaptorServer({
    fetch: (request, env) =>
      request.url.includes('/alone/') ? alone.fetch(request) : app.fetch(request, env),
  });
  return { server, findings: () => ({ isOwn: app.routes[0].handler === early }) };
}

export const hono = {
  id: 'hono',
  packages: ['hono'],
  build,
  imports: {
    '{ Hono }': 'hono',
    '{ HTTPException }': 'hono/http-exception',
    '{ createAdaptorServer }': '@hono/node-server',
  },
  files: withLibraries('hono', '@hono/node-server'),
};
