// SQLite accepts "text" as a string literal wherever an expression is allowed, if no column has that name.
// The code that replaces literals with `?` in `db.query.text` does not know the schema, so it cannot
// distinguish such a string from a quoted identifier. This module guesses from the preceding tokens: where a
// value is more likely than a name, the token is redacted.
import { type TokenKind, toTokenKey, words } from './tokens.js';

/** Keywords that are followed by a value. */
const BEFORE_VALUE = words(
  'BETWEEN CASE DEFAULT ELSE ESCAPE GLOB IN IS KEY LIKE LIMIT MATCH OFFSET REGEXP THEN WHEN',
);
/** Keywords after which every double-quoted token is a value, up to one of `END_OF_VALUES`. */
const START_OF_VALUES = words('ATTACH PRAGMA VACUUM VALUES');
const END_OF_VALUES = words('; CONFLICT RETURNING SELECT');
/**
 * Keywords that are not taken for a function's name when `(` follows. The parentheses after them hold
 * identifiers, conditions or a subquery.
 */
const BEFORE_GROUP = words(
  'ALL AND AS BY CHECK CONFLICT DISTINCT EXISTS FILTER FROM HAVING JOIN NOT ON OR OVER RETURNING SELECT SET ' +
    'UNIQUE USING WHERE',
);
/**
 * Keywords that come before a "column owner", which is a word that a list of columns may follow. In
 * `INTO users (id, name)`, the keyword is `INTO` and the column owner is `users`.
 */
const BEFORE_COLUMN_OWNER = words('EXISTS FOREIGN INTO PRIMARY RECURSIVE REFERENCES TABLE VIEW WITH');
const PUNCTUATION = '(),.;';

/** The state inside one pair of parentheses, or at the top level of the statement. */
interface Level {
  /**
   * Whether every double-quoted token at this level is a value, as in `VALUES (…)` or a function's arguments.
   */
  holdsValues: boolean;
  /** Whether a `BETWEEN` is still waiting for its `AND`. */
  awaitsUpperBound: boolean;
}

/** Follows the tokens of a SQLite statement, and predicts whether a double-quoted token would be a value. */
export class DoubleQuoteClassifier {
  readonly #outerLevels: Level[] = [];
  #level: Level = { holdsValues: false, awaitsUpperBound: false };
  #previous = ';';
  /** Whether the previous token is an operator or keyword that a value follows. */
  #isAfterOperator = false;
  /** Whether the previous token would be a function's name if `(` came next. */
  #isAfterFunctionName = false;
  /** Whether the next word may be followed by a list of columns, and so is not a function's name. */
  #expectsColumnOwner = false;
  /** Whether the tokens are between `INDEX` and its column list, where `ON` is followed by a table. */
  #isInIndexHeader = false;

  /** Whether a double-quoted token in the next position should be treated as a string literal. */
  get expectsValue(): boolean {
    if (this.#previous === '.' || this.#previous === 'AS') return false;
    return this.#isAfterOperator || this.#level.holdsValues;
  }

  /** Must be called with every token except whitespace and comments. */
  add(kind: TokenKind, token: string): void {
    const mayBeKeyword = kind === 'word' && this.#previous !== '.';
    const key = toTokenKey(kind, token, mayBeKeyword);
    if (key === '(') {
      const holdsValues = this.#level.holdsValues || this.#isAfterOperator || this.#isAfterFunctionName;
      this.#outerLevels.push(this.#level);
      this.#level = { holdsValues, awaitsUpperBound: false };
    } else if (key === ')') {
      this.#level = this.#outerLevels.pop() ?? this.#level;
    } else if (START_OF_VALUES.has(key)) {
      this.#level.holdsValues = true;
    } else if (END_OF_VALUES.has(key)) {
      this.#level.holdsValues = false;
    }

    const isColumnOwner = this.#expectsColumnOwner && (kind === 'word' || kind === 'name');
    // In `IS NOT DISTINCT FROM "x"`, the words after `IS` continue the operator, so a value is still
    // expected.
    const continuesOperator =
      this.#isAfterOperator && (key === 'NOT' || key === 'DISTINCT' || this.#previous === 'DISTINCT');
    const isBetweenAnd = key === 'AND' && this.#level.awaitsUpperBound;
    const isOperatorSymbol = kind === 'symbol' && !PUNCTUATION.includes(key);
    this.#isAfterOperator =
      continuesOperator || isBetweenAnd || isOperatorSymbol || (BEFORE_VALUE.has(key) && !isColumnOwner);
    this.#isAfterFunctionName = kind === 'word' && !isColumnOwner && !BEFORE_GROUP.has(key);
    if (key === 'BETWEEN' || key === 'AND') this.#level.awaitsUpperBound = key === 'BETWEEN';

    this.#isInIndexHeader = key === 'INDEX' || (this.#isInIndexHeader && key !== ';' && key !== '(');
    // A word after a dot is taken for a table and not a function, as in `INTO main.users (…)`, because
    // SQLite's functions have no schema prefix. In `PRAGMA main.key("secret")`, `key` is not a table, but
    // `"secret"` is still redacted because `PRAGMA` is in `START_OF_VALUES`.
    this.#expectsColumnOwner =
      BEFORE_COLUMN_OWNER.has(key) || key === '.' || (key === 'ON' && this.#isInIndexHeader);
    this.#previous = key;
  }
}
