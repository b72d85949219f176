import type { Pool } from 'pg';
import type { Link, LinkStore } from '../domain/links.ts';

export default class PostgresLinkStore implements LinkStore {
  readonly #pool: Pool;

  constructor(pool: Pool) {
    this.#pool = pool;
  }

  async migrate() {
    await this.#run('CREATE TABLE links (code text PRIMARY KEY, target text)');
  }

  async get(code: string) {
    return (await this.#run<Link>('SELECT * FROM links WHERE code = $1', code))[0];
  }

  async put({ code, target }: Link) {
    await this.#run('INSERT INTO links VALUES ($1, $2)', code, target);
  }

  async delete(code: string) {
    await this.#run('DELETE FROM links WHERE code = $1', code);
  }

  page(offset: number) {
    return this.#run<Link>('SELECT * FROM links ORDER BY code LIMIT 100 OFFSET $1', offset);
  }

  async #run<Row>(text: string, ...values: unknown[]): Promise<Row[]> {
    return (await this.#pool.query(text, values)).rows;
  }
}
