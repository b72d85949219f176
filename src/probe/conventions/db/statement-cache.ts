import type { Dialect } from './dialects.js';
import { readStatement, type Statement } from './statement.js';

// An app that inlines values in its SQL produces unlimited distinct statements, so the cache is bounded.
const MAX_ENTRIES = 1000;
/** The limit on the total length of the cached statements, in characters. */
const MAX_CHARACTERS = 1 << 20;
/** A statement with more characters than this is not cached, so that a few of them cannot fill the cache. */
const MAX_KEY_LENGTH = 16_000;

/** Caches the sanitised text and summary of recently used statements. */
export class StatementCache {
  readonly #dialect: Dialect;
  readonly #statements = new Map<string, Statement>();
  #characters = 0;
  #maxLength = 0;

  constructor(dialect: Dialect) {
    this.#dialect = dialect;
  }

  read(sql: string, maxLength: number): Statement {
    if (sql.length > MAX_KEY_LENGTH) return readStatement(sql, this.#dialect, maxLength);
    const cached = maxLength === this.#maxLength ? this.#statements.get(sql) : undefined;
    if (cached) return cached;

    // When the cache is full, all of it is cleared. LRU eviction would add work to every cache hit, whereas
    // clearing costs only one more parse of each statement that is still in use.
    const isFull = this.#statements.size >= MAX_ENTRIES || this.#characters + sql.length > MAX_CHARACTERS;
    if (isFull || maxLength !== this.#maxLength) {
      this.#statements.clear();
      this.#characters = 0;
      this.#maxLength = maxLength;
    }
    const statement = readStatement(sql, this.#dialect, maxLength);
    this.#statements.set(sql, statement);
    this.#characters += sql.length;
    return statement;
  }
}
