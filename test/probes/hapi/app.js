import { withLibraries } from '../../support/project.js';

async function build({ Hapi }, { work, gate, fail, statusFor }) {
  // Imitates an error of @hapi/boom, with only the fields that hapi reads.
  const withStatus = (statusCode, message) =>
    Object.assign(new Error(message), {
      isBoom: true,
      output: { statusCode, headers: {}, payload: { message } },
    });
  const show = (request) => work(request.path, request.payload ?? undefined);
  function early(request, h) {
    if (request.path === '/early/throw') fail('throw');
    if (request.path === '/old') request.setUrl('/users/old');
    return request.path === '/early/answer' ? h.response('early').takeover() : h.continue;
  }
  function recover({ response }, h) {
    return statusFor(response) ? h.response('handled').code(statusFor(response)) : h.continue;
  }
  const lookUp = () => fail('in a pre');

  const server = Hapi.server({ autoListen: false, debug: false, routes: { cors: true } });
  server.ext('onRequest', early);
  server.ext('onPreResponse', recover);
  server.auth.scheme('nobody', () => ({ authenticate: () => fail('login', withStatus) }));
  server.auth.strategy('nobody', 'nobody');
  const get = (path, options, handler = show) => server.route({ method: 'GET', path, handler, options });

  get('/users/{id}');
  server.route({ method: 'POST', path: '/upload', handler: show });
  get('/crowd/{id}', { pre: [() => gate(() => null)] });
  get('/fail/{how}', {}, (request) => fail(request.params.how, withStatus));
  get('/reset/{id}/{resetToken}', {}, (request) => fail(request.path));
  get('/files/{path*}');
  get('/internal', { isInternal: true });
  get('/returned', {}, () => new Error('returned'));
  get('/bug', {}, () => Promise.reject(new TypeError('a bug')));
  get('/unsendable', {}, () => ({ toJSON: () => fail('unsendable') }));
  get('/pre', { pre: [lookUp] });
  get('/pre/ignored', { pre: [{ method: lookUp, failAction: 'ignore' }] });
  get('/optional', { auth: { strategy: 'nobody', mode: 'try' } });
  get('/valid/{id}', { validate: { params: () => fail('invalid') } });
  get('/late', { ext: { onPostHandler: { method: () => fail('late') } } });
  get('/composite', {}, async () => (await server.inject('/fail/injected')).statusCode);

  const books = {
    name: 'books',
    register: (plugin) => plugin.route({ method: '*', path: '/{book}', handler: show }),
  };
  const shops = {
    name: 'shops',
    register: (plugin) => plugin.register(books, { routes: { prefix: '/books' } }),
  };
  await server.register(shops, { routes: { prefix: '/shops/{shop}' } });
  await server.start();
  return { server: server.listener };
}

export const hapi = {
  id: 'hapi',
  packages: ['@hapi/hapi'],
  build,
  imports: { Hapi: '@hapi/hapi' },
  files: withLibraries('@hapi/hapi'),
  parameter: (name) => `{${name}}`,
  // Skips the check that the handler sees baggage which a middleware has set. hapi's extensions have no
  // `next` callback, so an extension cannot run the rest of the request in a new context.
  passesBaggage: false,
};
