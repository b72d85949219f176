import assert from 'node:assert/strict';
import { assertMetricFollowsSpans, assertRoute, everyVariant } from '../routers/support.js';

async function shop({ express, http, listen, send, input }) {
  const ok = (req, res) => res.json([req.baseUrl, req.url, req.params]);
  const pass = (_req, _res, next) => next();
  const app = express().set('case sensitive routing', true);
  const items = express.Router().get('/', ok).get('/:item', ok);

  app.use(pass);
  app.get('/', ok);
  app.post('/users/new', ok);
  app.get('/users/:id', pass, ok);
  app.post('/only-post', ok);
  app.route('/books/:isbn').all(pass).put(ok);
  app.get(/^\/re\/(\d+)$/, ok);
  app.get(['/one/:a', '/two/:b', /^\/three$/, '/case', '/CASE'], ok);
  app.get([/^\/global$/g, '/other'], ok);

  app.use('/shops/:shop', express.Router().use('/items', items));
  app.use('/left', items).use('/right', pass, [items]);
  app.use('/slash/', items);
  app.use(/^\/v\d+/, items);
  app.use('/list', express.Router().use(['/x/:a/:b', '/y'], items));
  app.use('/tail', express.Router().use(['/tail/:any', '/end'], items));
  app.use(express.Router().get('/pathless/:id', ok));
  app.use('/admin', express().use('/deep/:level', express().use('/items', items)));
  app.use('/files', express.Router().get(input.major === 4 ? '*' : '/*rest', ok));
  const empty = express.Router().use(pass);
  app.use('/by-hand', (req, res, next) => empty(req, res, () => items(req, res, next)));
  const alias = (req, res) => {
    req.url = '/users/rewritten';
    app(req, res);
  };
  app.use('/alias', express.Router().get('/me', alias));

  const uncut = (req, _res, next) => {
    req.url = req.originalUrl;
    next();
  };
  const whole = express.Router().use(uncut).get('/whole/near/:id', ok);
  app.use('/whole', whole.use(express.Router().get('/whole/far/:id', ok)));

  app.get('/skip/:first', (_req, _res, next) => next('route'), ok);
  app.get('/skip/:second', ok);
  const leave = (_req, _res, next) => next('router');
  app.use('/leave', express.Router().get('/:inner', leave).get('/:never', ok));
  app.get('/leave/:outer', ok);
  app.use('/through', express.Router().get('/elsewhere', ok));
  app.get('/through/:id', ok);

  app.param('order', (_req, res, next, id) => (id === 'gone' ? res.sendStatus(410) : next()));
  app.get('/orders/:order', ok);
  app.use('/receipts/:order', ok);
  app.use('/trailing', express.Router().get('/:id', pass));
  app.use('/trailing', ok);
  app.use('/static', express.static('.'));
  app.all(input.major === 4 ? '/graph*' : '/graph*rest', pass);
  app.use('/graphql', pass, ok);
  app.use('/tenants/:tenant', express.Router().use('/rpc', ok));
  app.use('/wrapped', express.Router().use(pass).use(ok));
  app.use(['/either', '/or'], ok);
  app.use('/private', (_req, res) => res.sendStatus(401));
  app.use('/lost', (_req, res) => res.sendStatus(404));
  app.use('/logged', (_req, res, next) => res.end() && next());
  app.use(['/users', '/front', '/logged'], pass);
  app.use(input.major === 4 ? '*' : '/*rest', (req, res, next) => (req.query.any ? res.end() : next()));
  app.use((req, res, next) => (req.url.startsWith('/front') ? res.end() : next()));
  app.use((_req, res, next) => res.headersSent || next());

  const server = http.createServer(app);
  const port = await listen(server);
  const replies = [];
  for (const line of input.lines) replies.push(await send(port, line));
  server.close();
  return replies;
}

const cases = (major) => [
  ['the root', 'GET /', '/'],
  ['a parameter', 'GET /users/7?full=1', '/users/:id'],
  ['a chained route', 'PUT /books/123', '/books/:isbn'],
  ['a regular expression', 'GET /re/42', '/^\\/re\\/(\\d+)$/'],
  ['the first of several paths', 'GET /one/1', '/one/:a'],
  ['a later one of several paths', 'GET /two/2?q', '/two/:b'],
  ['an expression among several paths', 'GET /three', '/^\\/three$/'],
  ['paths that differ only in case', 'GET /CASE', '/CASE'],
  ['a global expression among several paths', 'GET /global', '/^\\/global$/g'],
  ['nested routers', 'GET /shops/3/items/9', '/shops/:shop/items/:item'],
  ["a router's own root", 'GET /shops/3/items', '/shops/:shop/items'],
  ['a router at its first mount', 'GET /left/1', '/left/:item'],
  ['a router at its second mount', 'GET /right/1', '/right/:item'],
  ['a mount with a trailing slash', 'GET /slash', '/slash'],
  ['a mount on a regular expression', 'GET /v2/1', '/^\\/v\\d+/:item'],
  ['the first of several mounts', 'GET /list/x/1/2/3', '/list/x/:a/:b/:item'],
  ['a later one of several mounts', 'GET /list/y/3', '/list/y/:item'],
  ['several mounts, one of which fits the outer path', 'GET /tail/end/3', '/tail/end/:item'],
  ['a router without a path', 'GET /pathless/1', '/pathless/:id'],
  ['nested apps', 'GET /admin/deep/2/items/5', '/admin/deep/:level/items/:item'],
  ['a wildcard', 'GET /files/a/b.txt', major === 4 ? '/files/*' : '/files/*rest'],
  ['routers that a middleware tries in turn', 'GET /by-hand/1', '/by-hand/:item'],
  ['a request that is rewritten and sent in again', 'GET /alias/me', '/users/:id'],
  ['a URL that is put back within a mount', 'GET /whole/near/1', '/whole/near/:id'],
  ['a router that gets such a URL', 'GET /whole/far/1', '/whole/far/:id'],
  ["next('route')", 'GET /skip/1', '/skip/:second'],
  ["next('router')", 'GET /leave/1', '/leave/:outer'],
  ['a route after a router that did not match', 'GET /through/1', '/through/:id'],
  ['a parameter callback that passes', 'GET /orders/1', '/orders/:order'],
  ['a parameter callback that replies', 'GET /orders/gone', '/orders/:order'],
  ['a route followed by trailing middleware', 'GET /trailing/1', '/trailing/:id'],
  ['HEAD on a GET route', 'HEAD /users/new', '/users/:id'],
  ['HEAD on a POST route', 'HEAD /only-post', undefined],
  ['the automatic reply to OPTIONS', 'OPTIONS /users/7', undefined],
  ['a static file', 'GET /static/logo.txt', '/static'],
  ['a static file that is missing', 'GET /static/none.txt', undefined],
  ['a mounted handler after a route that passes', 'POST /graphql', '/graphql'],
  ['a mounted handler in a mounted router', 'GET /tenants/1/rpc/users.list', '/tenants/:tenant/rpc'],
  ['path-less middleware in a mounted router', 'GET /wrapped/1', '/wrapped'],
  ['a handler on several mounts', 'GET /or/1', '/or'],
  ['mounted middleware that refuses', 'GET /private/1', '/private'],
  ['mounted middleware that answers 404', 'GET /lost/1', undefined],
  ['a mounted handler that answers and calls next', 'GET /logged/1', '/logged'],
  ['path-less middleware after a mount that passes', 'GET /front/1', undefined],
  ['middleware on any path', 'GET /whatever?any=1', undefined],
  ["a middleware's parameter callback", 'GET /receipts/gone', undefined],
  ['a 404', 'GET /nowhere/12345', undefined],
  ['a 404 inside a router', 'GET /shops/3/items/9/12345', undefined],
  ['a method without a route', 'DELETE /users/7', undefined],
];

const createOptions = (major) => ({
  imports: { http: 'node:http' },
  input: { lines: cases(major).map(([, line]) => line) },
  files: { 'logo.txt': 'logo' },
});

for (const { title, major, getResult } of everyVariant('express', shop, createOptions)) {
  describe(`routes of ${title}`, () => {
    let result;
    before(async () => {
      result = await getResult();
    });

    for (const [what, line, route] of cases(major))
      it(`gives ${route ?? 'no route'} for ${what}`, () => assertRoute(result, line, route));

    it('makes one span for a request', () => assert.equal(result.spans.length, cases(major).length));
    it('puts the route on the duration metric', () => assertMetricFollowsSpans(result));
  });
}
