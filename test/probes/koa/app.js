import { hasVersion, isSwapped } from '../../support/libraries.js';
import { withLibraries } from '../../support/project.js';

function build({ Koa, Router, mount, http, Readable, input }, { work, withBaggage, gate, fail, statusFor }) {
  const withStatus = (status, message) => Object.assign(new Error(message), { status });
  const pass = (_ctx, next) => next();
  async function show(ctx) {
    ctx.body = await work(ctx.originalUrl, ctx.state.body);
  }
  async function recover(ctx, next) {
    try {
      await next();
    } catch (error) {
      if (!statusFor(error)) throw error;
      ctx.status = statusFor(error);
    }
  }
  function early(ctx, next) {
    if (ctx.path === '/early/throw') fail('throw');
    if (ctx.path !== '/early/answer') return withBaggage(ctx.url, next);
    ctx.body = 'early';
  }
  const readBody = (ctx, next) =>
    new Promise((resolve) => {
      let text = '';
      ctx.req.on('data', (chunk) => (text += chunk));
      ctx.req.on('end', () => {
        ctx.state.body = JSON.parse(text);
        resolve(next());
      });
    });

  const router = new Router()
    .get('/users/:id', show)
    .post('/upload', readBody, show)
    .get('/crowd/:id', (_ctx, next) => gate(next), show)
    .get('/fail/:how', (ctx) => fail(ctx.params.how, withStatus))
    .get('/reset/:id/:resetToken', (ctx) => fail(ctx.path))
    .use('/staff', (ctx) => ctx.throw(401))
    .get('/staff/:id', show)
    .get('/', show)
    .get(/^\/v\d+$/, show)
    .get(['/either/:id', '/or/:id'], show)
    .get('/items/new', show)
    .get('/items/:id', show)
    .get('/passes/:id', pass)
    .get('/passes/on', show)
    .get('/guarded/:id', (ctx) => ctx.throw(403), show)
    .get('/text', () => Promise.reject('just text'))
    .get('/unsendable', (ctx) => {
      ctx.body = { toJSON: () => fail('unsendable') };
    })
    .get('/stream', (ctx) => {
      ctx.body = new Readable({ read: () => ctx.body.destroy(new Error('no file')) });
    })
    .get(
      '/unawaited',
      (ctx, next) => {
        ctx.status = 200;
        next();
      },
      () => wentOn.then(() => fail('unawaited')),
    );
  const wentOn = new Promise((resolve) => router.get('/go-on', (ctx) => show(ctx).then(resolve)));

  const books = new Router({ prefix: '/books' })
    .use('/:any', pass)
    .param('book', (book, _ctx, next) => (book === 'bad' ? fail('in a parameter') : next()))
    .get('/', show)
    .get('/:book', (ctx, next) => show(ctx).then(next));
  const shops = new Router({ prefix: '/api' }).use('/shops/:shop', books.routes());
  if (input.nestsTwice) shops.use('/library', books.routes());

  const reports = new Router().get('/', show).get('/:id', show);
  const admin = new Koa()
    .use(recover)
    .use(mount('/sales', reports.routes()))
    .use((ctx, next) => (ctx.path === '/broken' ? fail('answered') : next()));

  const app = new Koa().use(recover).use(early).use(router.routes()).use(shops.routes());
  app.use(mount('/admin', admin));
  const vault = new Router({ prefix: '/vault' }).use((ctx) => ctx.throw(401)).get('/:id', show);
  const open = new Router().use((ctx) => ctx.throw(401)).get('/open/:id', show);
  app.use(vault.routes()).use(open.routes());
  app.use(mount('/graphql', show));
  app.use(mount('/polite', (ctx, next) => show(ctx).then(next)));
  app.use(mount('/outer', new Koa().use(mount('/inner', pass)).use(show)));
  app.use(mount('/front', pass)).use((ctx, next) => (ctx.path === '/front/1' ? show(ctx) : next()));
  app.silent = true;
  const server = http.createServer(app.callback());
  app.use(new Router().get('/admin/after/:id', show).routes());

  const unhandled = [];
  process.on('unhandledRejection', ({ message }) => unhandled.push(message));
  const findings = () => ({
    unhandled,
    position: app.middleware.indexOf(early),
    isOwn: router.stack[0].stack[0] === show,
    matched: router.match('/users/1', 'GET').pathAndMethod.map(({ path, stack }) => [path, stack[0].name]),
  });
  return { server, findings };
}

// `koa-router` is the older name of `@koa/router`. The app imports the older package only when
// `npm run test:versions` tests a version of `koa-router`.
export const ROUTER = isSwapped('koa-router') ? 'koa-router' : '@koa/router';

export const koa = {
  id: 'koa',
  packages: ['koa', ROUTER, 'koa-mount'],
  build,
  // Before 8.0.8, nesting a router adds the parent's prefix to the nested router's own routes, so one router
  // cannot be nested under two paths.
  input: { nestsTwice: hasVersion(ROUTER, '>=8.0.8') },
  imports: {
    Koa: 'koa',
    Router: ROUTER,
    mount: 'koa-mount',
    http: 'node:http',
    '{ Readable }': 'node:stream',
  },
  files: withLibraries('koa', ROUTER, 'koa-mount'),
};
