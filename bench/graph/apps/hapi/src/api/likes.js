const loadAlbum = (request) => request.server.methods.albums.get(request.params.id);
const keyOf = (album) => `likes:${album.id}`;

exports.name = 'likes';

exports.register = (server) => {
  const { cache } = server.app;
  const pre = [{ method: loadAlbum, assign: 'album' }];

  server.route({
    method: 'POST',
    path: '/{id}',
    options: { auth: 'user', pre },
    handler: async (request, h) =>
      h.success(await cache.add(keyOf(request.pre.album), request.auth.credentials.id)),
  });
  server.route({
    method: 'GET',
    path: '/{id}',
    options: { pre },
    async handler(request, h) {
      return h.success(await request.server.app.cache.count(keyOf(request.pre.album)));
    },
  });
};
