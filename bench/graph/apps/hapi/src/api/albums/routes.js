module.exports = (handler) => [
  { method: 'POST', path: '/albums', handler: handler.postAlbum, options: { auth: 'user' } },
  { method: 'GET', path: '/albums', handler: (request, h) => handler.getAlbums(request, h) },
  { method: 'GET', path: '/albums/{id}', options: { bind: handler, handler: handler.getAlbum } },
  { method: ['PUT', 'PATCH'], path: '/albums/{id}', handler: handler.putAlbum, options: { auth: 'user' } },
];
