import { type TokenKind, words } from './tokens.js';

const MAX_LENGTH = 255;

const WRITES = words('INSERT UPDATE DELETE MERGE');
const WITH_TARGET = words('INSERT UPDATE MERGE REPLACE CALL COPY TRUNCATE LOCK TABLE DESCRIBE USE PRAGMA');
const WITH_OBJECT = words('CREATE ALTER DROP REFRESH');
// What follows these may be generated, as the names of savepoints and cursors are.
const ALONE = words(
  'ABORT ANALYZE ATTACH BEGIN CHECKPOINT CLOSE CLUSTER COMMENT COMMIT DEALLOCATE DECLARE DELETE DETACH DISCARD ' +
    'DO END EXECUTE EXPLAIN FETCH FLUSH GRANT KILL LISTEN LOAD MOVE NOTIFY OPTIMIZE PREPARE REINDEX RELEASE ' +
    'RENAME RESET REVOKE ROLLBACK SAVEPOINT SET SHOW START UNLISTEN UNLOCK VACUUM VALUES XA',
);
const OBJECTS = words(
  'DATABASE DOMAIN EVENT EXTENSION FUNCTION INDEX POLICY PROCEDURE SCHEMA SEQUENCE TABLE TRIGGER TYPE VIEW',
);
const ACCOUNTS = words('ROLE USER');
/** Words that are syntax after one of these, and a name anywhere else. */
const SYNTAX_AFTER: ReadonlyMap<string, ReadonlySet<string>> = new Map([
  ['EXISTS', words('IF NOT')],
  ['IF', new Set([...OBJECTS, 'CONCURRENTLY'])],
  ['NOT', words('IF')],
  ['OR', words('INSERT UPDATE')],
  ['TABLE', words('( LOCK TRUNCATE')],
  ['TABLES', words('LOCK')],
]);
const NO_TARGET = words('SELECT VALUES WITH');
const AFTER_TABLES = words(
  'EXCEPT FETCH FOR GROUP HAVING INTERSECT INTO LIMIT OFFSET ORDER RETURNING SET UNION UPDATE WHEN WHERE WINDOW',
);

/** Where we are within one pair of brackets. `FROM` names a table only in a query, and not in `EXTRACT`. */
type Level = 'expression' | 'query' | 'tables';

/** Builds `db.query.summary` from a statement's tokens: its operations and their targets, in order. */
export class Summary {
  readonly #modifiers: ReadonlySet<string>;
  #text = '';
  #isFull = false;
  #levels: Level[] = [];
  #level: Level = 'expression';
  #expected: 'target' | 'object' | undefined;
  /** A target that a dot may yet continue. */
  #target = '';
  #verb = '';
  #previous = ';';

  constructor(modifiers: ReadonlySet<string>) {
    this.#modifiers = modifiers;
  }

  get expectsTarget(): boolean {
    return this.#expected === 'target' && !this.#isFull;
  }

  /** Takes every token but spaces and comments. */
  add(kind: TokenKind, token: string): void {
    if (this.#isFull) return;
    const isName = kind === 'word' || kind === 'name';
    const isKeyword = kind === 'word' && token.length < 16 && !'.:@'.includes(this.#previous);
    const key = isKeyword ? token.toUpperCase() : kind === 'symbol' ? token : kind;

    if (this.#target && (key === '.' || (isName && this.#previous === '.'))) this.#target += token;
    else {
      this.#finishTarget();
      if (this.#expected !== 'target' || !isName || NO_TARGET.has(key)) this.#follow(key, token);
      else if (!this.#precedesTarget(key)) {
        this.#target = token;
        this.#expected = undefined;
      }
    }
    // An opening bracket or a comment that holds code can stand before a statement's first word.
    if (this.#previous !== ';' || !(key === '(' || key.startsWith('/*'))) this.#previous = key;
  }

  finish(): string {
    this.#finishTarget();
    return this.#text;
  }

  // After `INSERT OR` comes what to do about a conflict.
  #precedesTarget(key: string): boolean {
    const previous = this.#previous;
    return this.#modifiers.has(key) || previous === 'OR' || SYNTAX_AFTER.get(key)?.has(previous) === true;
  }

  #follow(key: string, token: string): void {
    const expected = this.#expected;
    this.#expected = undefined;
    if (key === '(' || key === '[') {
      this.#levels.push(this.#level);
      // After the `USING` of a join come columns.
      const holdsTables = expected === 'target' && this.#previous !== 'USING';
      this.#level = holdsTables ? 'tables' : 'expression';
      if (holdsTables) this.#expected = 'target';
    } else if (key === ')' || key === ']') this.#level = this.#levels.pop() ?? 'expression';
    else if (key === ';') {
      this.#levels = [];
      this.#level = 'expression';
    } else if (this.#previous === ';') {
      this.#verb = key;
      this.#operation(key, token);
    } else if (
      key === 'SELECT' ? this.#verb !== 'GRANT' && this.#verb !== 'REVOKE' : this.#isInnerWrite(key)
    ) {
      this.#operation(key, token);
    } else if (expected === 'object') this.#object(key, token);
    else if (this.#level !== 'expression') this.#clause(key);
  }

  // Not those of `FOR UPDATE`, `ON DELETE` or `DO UPDATE`.
  #isInnerWrite(key: string): boolean {
    if (!WRITES.has(key)) return false;
    if (this.#verb === 'WITH') return this.#previous === '(' || this.#previous === ')';
    return (this.#verb === 'EXPLAIN' || this.#verb === 'PREPARE') && this.#level === 'expression';
  }

  #operation(key: string, token: string): void {
    if (WITH_TARGET.has(key)) this.#expected = 'target';
    else if (WITH_OBJECT.has(key)) this.#expected = 'object';
    else if (key !== 'SELECT' && !ALONE.has(key)) return;
    this.#level =
      key === 'SELECT' || WRITES.has(key) ? 'query' : key === 'TRUNCATE' ? 'tables' : 'expression';
    this.#append(token);
  }

  #object(key: string, token: string): void {
    if (OBJECTS.has(key) || ACCOUNTS.has(key)) this.#append(token);
    if (!ACCOUNTS.has(key)) this.#expected = OBJECTS.has(key) ? 'target' : 'object';
  }

  #clause(key: string): void {
    const isUsing = key === 'USING' && this.#verb !== 'SELECT';
    if ((key === 'FROM' && this.#previous !== 'DISTINCT') || key === 'JOIN' || isUsing) {
      this.#level = 'tables';
      this.#expected = 'target';
    } else if (key === 'VALUES' || key === 'WITH') this.#level = 'query';
    else if (this.#level === 'tables' && key === ',') this.#expected = 'target';
    else if (AFTER_TABLES.has(key)) this.#level = 'query';
  }

  #finishTarget(): void {
    if (this.#target) this.#append(this.#target);
    this.#target = '';
  }

  #append(part: string): void {
    const longer = this.#text ? `${this.#text} ${part}` : part;
    this.#isFull ||= longer.length > MAX_LENGTH;
    if (!this.#isFull) this.#text = longer;
  }
}
