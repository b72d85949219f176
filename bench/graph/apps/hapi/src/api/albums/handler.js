class AlbumsHandler {
  constructor(service, validator) {
    this._service = service;
    this._validator = validator;
    for (const name of ['postAlbum', 'putAlbum']) this[name] = this[name].bind(this);
  }

  async postAlbum({ payload }, h) {
    this._validator.album(payload);
    return h.success(await this._service.addAlbum(payload), 201);
  }

  async getAlbums(_request, h) {
    return h.success(await this._service.getAlbums());
  }

  async getAlbum({ params }, h) {
    return h.success(await this._service.getAlbum(params.id));
  }

  async putAlbum({ params, payload }, h) {
    this._validator.album(payload);
    return h.success(await this._service.rename(params.id, payload.name));
  }
}

module.exports = AlbumsHandler;
