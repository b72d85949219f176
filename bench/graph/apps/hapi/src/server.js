const Hapi = require('@hapi/hapi');
const albums = require('./api/albums');
const likes = require('./api/likes');
const auth = require('./plugins/auth');
const { toResponse } = require('./errors');
const AlbumsService = require('./services/albums');
const CacheService = require('./services/cache');
const validator = require('./validator');

const init = async () => {
  const service = new AlbumsService();
  await service.migrate();

  const server = Hapi.server({ port: process.env.PORT, host: '127.0.0.1' });
  server.app.cache = new CacheService();
  server.method('albums.get', (id) => service.getAlbum(id));
  await server.register(auth);
  await server.register([{ plugin: albums, options: { service, validator } }]);
  await server.register(likes, { routes: { prefix: '/likes' } });
  server.ext('onPreResponse', (request, h) => toResponse(request.response, h));
  await server.start();
};

init();
