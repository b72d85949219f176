import { type TokenKind, words } from './tokens.js';

const BEFORE_VALUE = words(
  'BETWEEN CASE DEFAULT ELSE ESCAPE GLOB IN IS KEY LIKE LIMIT MATCH OFFSET REGEXP THEN WHEN',
);
const START_OF_VALUES = words('ATTACH PRAGMA VACUUM VALUES');
const END_OF_VALUES = words('; CONFLICT RETURNING SELECT');
/** Brackets after these hold names, conditions or a query. After any other word they are a function's. */
const BEFORE_GROUP = words(
  'ALL AND AS BY CHECK CONFLICT DISTINCT EXISTS FILTER FROM HAVING JOIN NOT ON OR OVER RETURNING SELECT SET ' +
    'UNIQUE USING WHERE',
);
/** The word after these may have a list of columns. */
const BEFORE_OWNER = words('EXISTS FOREIGN INTO PRIMARY RECURSIVE REFERENCES TABLE VIEW WITH');

/** One pair of brackets, or the statement around them. */
interface Level {
  holdsValues: boolean;
  awaitsUpperBound: boolean;
}

/**
 * SQLite may read a double-quoted text as a string, wherever an expression can stand. Without the schema that
 * cannot be told from a name, so this follows the tokens and says where a value is the likelier of the two.
 */
export class DoubleQuotes {
  readonly #outer: Level[] = [];
  #level: Level = { holdsValues: false, awaitsUpperBound: false };
  #previous = ';';
  #isDue = false;
  #isCallable = false;
  #ownerIsDue = false;
  #isIndex = false;

  /** Whether such a text would be a value as the next token. */
  get valueIsDue(): boolean {
    if (this.#previous === '.' || this.#previous === 'AS') return false;
    return this.#isDue || this.#level.holdsValues;
  }

  /** Takes every token but spaces and comments. */
  add(kind: TokenKind, token: string): void {
    const isKeyword = kind === 'word' && this.#previous !== '.';
    const key = isKeyword ? token.toUpperCase() : kind === 'symbol' ? token : kind;
    if (key === '(') {
      const holdsValues = this.#level.holdsValues || this.#isDue || this.#isCallable;
      this.#outer.push(this.#level);
      this.#level = { holdsValues, awaitsUpperBound: false };
    } else if (key === ')') this.#level = this.#outer.pop() ?? this.#level;
    else if (START_OF_VALUES.has(key)) this.#level.holdsValues = true;
    else if (END_OF_VALUES.has(key)) this.#level.holdsValues = false;

    const isOwner = this.#ownerIsDue && (kind === 'word' || kind === 'name');
    // `IS NOT DISTINCT FROM` is one operator.
    const goesOn = this.#isDue && (key === 'NOT' || key === 'DISTINCT' || this.#previous === 'DISTINCT');
    const isBound = key === 'AND' && this.#level.awaitsUpperBound;
    const isOperator = kind === 'symbol' && !'(),.;'.includes(key);
    this.#isDue = goesOn || isBound || isOperator || (BEFORE_VALUE.has(key) && !isOwner);
    this.#isCallable = kind === 'word' && !isOwner && !BEFORE_GROUP.has(key);
    if (key === 'BETWEEN' || key === 'AND') this.#level.awaitsUpperBound = key === 'BETWEEN';

    this.#isIndex = key === 'INDEX' || (this.#isIndex && key !== ';' && key !== '(');
    // No function has a schema, but a pragma does, and there all is values.
    this.#ownerIsDue = BEFORE_OWNER.has(key) || key === '.' || (key === 'ON' && this.#isIndex);
    this.#previous = key;
  }
}
