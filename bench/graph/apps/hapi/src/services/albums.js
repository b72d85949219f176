const { Pool } = require('pg');
const { ClientError } = require('../errors');

const toAlbum = ({ id, name }) => ({ id, name });

class AlbumsService {
  constructor() {
    this._pool = new Pool({ connectionString: process.env.POSTGRES_URL });
  }

  migrate() {
    return this._pool.query('CREATE TABLE albums (id serial PRIMARY KEY, name text)');
  }

  addAlbum({ name }) {
    return this._one({ text: 'INSERT INTO albums (name) VALUES ($1) RETURNING *', values: [name] });
  }

  async getAlbums() {
    return (await this._pool.query('SELECT * FROM albums')).rows.map(toAlbum);
  }

  getAlbum(id) {
    return this._one({ text: 'SELECT * FROM albums WHERE id = $1', values: [id] });
  }

  rename(id, name) {
    return this._one({ text: 'UPDATE albums SET name = $2 WHERE id = $1 RETURNING *', values: [id, name] });
  }

  async _one(query) {
    const { rows } = await this._pool.query(query);
    if (rows.length === 0) throw new ClientError(404, 'No such album');
    return toAlbum(rows[0]);
  }
}

module.exports = AlbumsService;
