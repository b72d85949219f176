import { sql } from '#lib/sql';

class Model {
  constructor(row) {
    Object.assign(this, row);
  }
}

const slugify = (title) => title.toLowerCase().replace(/\W+/g, () => '-');

export class Post extends Model {
  static async all() {
    return (await sql`SELECT * FROM posts`).map((row) => new Post(row));
  }

  static async find(id) {
    const [row] = await sql`SELECT * FROM posts WHERE id = ${id}`;
    return row && new Post(row);
  }

  get slug() {
    return slugify(this.title);
  }

  async save() {
    [{ id: this.id }] =
      await sql`INSERT INTO posts (title, author) VALUES (${this.title}, ${this.author}) RETURNING id`;
    return this;
  }

  summary() {
    return { id: this.id, slug: this.slug };
  }
}
