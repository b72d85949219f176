const db = require('./db');
const { ApiError } = require('./utils');

class Repository {
  constructor(table) {
    this.table = table;
  }

  async all() {
    return (await db.query(`SELECT * FROM ${this.table}`)).rows;
  }

  async byId(id) {
    const { rows } = await db.query(`SELECT * FROM ${this.table} WHERE id = $1`, [id]);
    if (rows.length === 0) throw ApiError.notFound(this.table);
    return rows[0];
  }

  async insert(row, client = db) {
    const marks = Object.keys(row).map((_, index) => `$${index + 1}`);
    const text = `INSERT INTO ${this.table} (${Object.keys(row)}) VALUES (${marks}) RETURNING *`;
    return (await client.query(text, Object.values(row))).rows[0];
  }
}

exports.ProductRepository = class extends Repository {
  constructor() {
    super('products');
  }

  async delete(id) {
    await this.byId(id);
    await db.query('DELETE FROM products WHERE id = $1', [id]);
  }
};

exports.OrderRepository = class extends Repository {
  constructor() {
    super('orders');
  }
};
