// Builds `db.query.summary`, such as `INSERT orders SELECT carts`: a statement's operations and their
// targets. The summary is the span name and a metric attribute, so it must contain no values or generated
// names. This is a small state machine over tokens and not a parser, so it accepts any SQL.
import { type TokenKind, toTokenKey, words } from './tokens.js';

/** The most characters that the semantic conventions allow in a summary. */
const MAX_LENGTH = 255;
/** Every keyword is shorter than this, so a word of this length or more is not looked up as a keyword. */
const KEYWORD_LENGTH_LIMIT = 16;

const WRITES = words('INSERT UPDATE DELETE MERGE');
/** Operations that are followed by the name of a table or other target. */
const WITH_TARGET = words('INSERT UPDATE MERGE REPLACE CALL COPY TRUNCATE LOCK TABLE DESCRIBE USE PRAGMA');
/** Operations that are followed by an object type, as in `CREATE TABLE`. */
const WITH_OBJECT = words('CREATE ALTER DROP REFRESH');
/**
 * Operations that appear in the summary without the word that follows them. That word is often a generated
 * name, as in `SAVEPOINT sp_42`.
 */
const WITHOUT_TARGET = words(
  'ABORT ANALYZE ATTACH BEGIN CHECKPOINT CLOSE CLUSTER COMMENT COMMIT DEALLOCATE DECLARE DELETE DETACH DISCARD ' +
    'DO END EXECUTE EXPLAIN FETCH FLUSH GRANT KILL LISTEN LOAD MOVE NOTIFY OPTIMIZE PREPARE REINDEX RELEASE ' +
    'RENAME RESET REVOKE ROLLBACK SAVEPOINT SET SHOW START UNLISTEN UNLOCK VACUUM VALUES XA',
);
const OBJECTS = words(
  'DATABASE DOMAIN EVENT EXTENSION FUNCTION INDEX POLICY PROCEDURE SCHEMA SEQUENCE TABLE TRIGGER TYPE VIEW',
);
/** Object types whose names are left out, because they may identify a person. */
const ACCOUNTS = words('ROLE USER');
/**
 * Words that may be either a keyword or a target's name. Each word is mapped to the tokens after which it is
 * a keyword. For example, `EXISTS` is a keyword after `IF`, as in `DROP TABLE IF EXISTS users`.
 */
const SYNTAX_AFTER: ReadonlyMap<string, ReadonlySet<string>> = new Map([
  ['EXISTS', words('IF NOT')],
  ['IF', new Set([...OBJECTS, 'CONCURRENTLY'])],
  ['NOT', words('IF')],
  ['OR', words('INSERT UPDATE')],
  ['TABLE', words('( LOCK TRUNCATE')],
  ['TABLES', words('LOCK')],
]);
/** Keywords that can appear where a table name is expected, because they start a subquery. */
const SUBQUERY_STARTS = words('SELECT VALUES WITH');
/** Keywords that end a list of tables. */
const AFTER_TABLES = words(
  'EXCEPT FETCH FOR GROUP HAVING INTERSECT INTO LIMIT OFFSET ORDER RETURNING SET UNION UPDATE WHEN WHERE WINDOW',
);

/**
 * The kind of SQL that is being read: an expression, a query, or a query's list of tables. Each pair of
 * parentheses has its own level. The level matters because `FROM` introduces a table in a query, but not in
 * an expression such as `EXTRACT(year FROM date)`.
 */
type Level = 'expression' | 'query' | 'tables';

/** Builds the summary of one SQL text from its tokens. */
export class SummaryBuilder {
  readonly #modifiers: ReadonlySet<string>;
  #text = '';
  #isFull = false;
  /** The levels that enclose `#level`, outermost first. */
  #levels: Level[] = [];
  #level: Level = 'expression';
  #expected: 'target' | 'object' | undefined;
  /** The target being read. It is not appended yet, because a dot may follow, as in `shop.orders`. */
  #target = '';
  /** The first keyword of the current statement. */
  #verb = '';
  /**
   * The previous token as `toTokenKey` returns it, such as `FROM` or `(`. It is `;` at a statement's start.
   */
  #previous = ';';

  constructor(modifiers: ReadonlySet<string>) {
    this.#modifiers = modifiers;
  }

  get expectsTarget(): boolean {
    return this.#expected === 'target' && !this.#isFull;
  }

  /** Must be called with every token except whitespace and comments. */
  add(kind: TokenKind, token: string): void {
    if (this.#isFull) return;
    const isName = kind === 'word' || kind === 'name';
    const mayBeKeyword =
      kind === 'word' && token.length < KEYWORD_LENGTH_LIMIT && !'.:@'.includes(this.#previous);
    const key = toTokenKey(kind, token, mayBeKeyword);

    const continuesTarget = this.#target !== '' && (key === '.' || (isName && this.#previous === '.'));
    if (continuesTarget) {
      this.#target += token;
    } else {
      this.#finishTarget();
      if (this.#expected !== 'target' || !isName || SUBQUERY_STARTS.has(key)) {
        this.#addSyntax(key, token);
      } else if (!this.#precedesTarget(key)) {
        this.#target = token;
        this.#expected = undefined;
      }
    }
    // A parenthesis or MySQL's `/*!` may precede a statement's first keyword. `#previous` then stays `;`, so
    // that the keyword is still recognised as the first.
    const isBeforeVerb = this.#previous === ';' && (key === '(' || key.startsWith('/*'));
    if (!isBeforeVerb) this.#previous = key;
  }

  finish(): string {
    this.#finishTarget();
    return this.#text;
  }

  /**
   * Whether a word that appears where a target is expected is a keyword, so that the target is still to come.
   * Examples are `INTO` in `INSERT INTO`, and `REPLACE` in `INSERT OR REPLACE`.
   */
  #precedesTarget(key: string): boolean {
    const previous = this.#previous;
    return this.#modifiers.has(key) || previous === 'OR' || SYNTAX_AFTER.get(key)?.has(previous) === true;
  }

  /** Handles a token that is not part of a target's name. */
  #addSyntax(key: string, token: string): void {
    const expected = this.#expected;
    this.#expected = undefined;
    if (key === '(' || key === '[') {
      this.#levels.push(this.#level);
      // The parentheses of `JOIN … USING (…)` hold columns, not tables.
      const holdsTables = expected === 'target' && this.#previous !== 'USING';
      this.#level = holdsTables ? 'tables' : 'expression';
      if (holdsTables) this.#expected = 'target';
    } else if (key === ')' || key === ']') {
      this.#level = this.#levels.pop() ?? 'expression';
    } else if (key === ';') {
      this.#levels = [];
      this.#level = 'expression';
    } else if (this.#previous === ';') {
      this.#verb = key;
      this.#addOperation(key, token);
    } else if (this.#isNestedOperation(key)) {
      this.#addOperation(key, token);
    } else if (expected === 'object') {
      this.#addObjectType(key, token);
    } else if (this.#level !== 'expression') {
      this.#addClause(key);
    }
  }

  /**
   * Whether a keyword starts an operation inside another statement. The keywords in `GRANT SELECT`,
   * `FOR UPDATE`, `ON DELETE` and `DO UPDATE` do not.
   */
  #isNestedOperation(key: string): boolean {
    if (key === 'SELECT') return this.#verb !== 'GRANT' && this.#verb !== 'REVOKE';
    if (!WRITES.has(key)) return false;
    if (this.#verb === 'WITH') return this.#previous === '(' || this.#previous === ')';
    return (this.#verb === 'EXPLAIN' || this.#verb === 'PREPARE') && this.#level === 'expression';
  }

  #addOperation(key: string, token: string): void {
    if (WITH_TARGET.has(key)) this.#expected = 'target';
    else if (WITH_OBJECT.has(key)) this.#expected = 'object';
    else if (key !== 'SELECT' && !WITHOUT_TARGET.has(key)) return;

    if (key === 'SELECT' || WRITES.has(key)) this.#level = 'query';
    else if (key === 'TRUNCATE') this.#level = 'tables';
    else this.#level = 'expression';
    this.#append(token);
  }

  #addObjectType(key: string, token: string): void {
    if (ACCOUNTS.has(key)) {
      this.#append(token);
    } else if (OBJECTS.has(key)) {
      this.#append(token);
      this.#expected = 'target';
    } else {
      // Skip a modifier, as in `CREATE UNIQUE INDEX`.
      this.#expected = 'object';
    }
  }

  #addClause(key: string): void {
    const isUsing = key === 'USING' && this.#verb !== 'SELECT';
    if ((key === 'FROM' && this.#previous !== 'DISTINCT') || key === 'JOIN' || isUsing) {
      this.#level = 'tables';
      this.#expected = 'target';
    } else if (key === 'VALUES' || key === 'WITH') {
      this.#level = 'query';
    } else if (this.#level === 'tables' && key === ',') {
      this.#expected = 'target';
    } else if (AFTER_TABLES.has(key)) {
      this.#level = 'query';
    }
  }

  #finishTarget(): void {
    if (this.#target) this.#append(this.#target);
    this.#target = '';
  }

  #append(part: string): void {
    const longer = this.#text ? `${this.#text} ${part}` : part;
    if (longer.length > MAX_LENGTH) this.#isFull = true;
    if (!this.#isFull) this.#text = longer;
  }
}
