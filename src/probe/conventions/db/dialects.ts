import { words } from './tokens.js';

/** A supported SQL database, by its `db.system.name`. */
export type SqlSystem = 'postgresql' | 'mysql' | 'mariadb' | 'sqlite';

/** The lexical rules of one database's SQL. Every regular expression must have the sticky flag. */
export interface Dialect {
  /** The characters that open and close a string literal. */
  readonly stringQuotes: string;
  /** Maps each opening quote of an identifier to its closing quote. */
  readonly nameQuotes: Readonly<Record<string, string>>;
  /** Whether a double-quoted token is read as a string literal if no column has that name, as in SQLite. */
  readonly lenientQuotes?: true;
  /** Matches a prefix that is part of a string literal, such as the `x` of `x'00'`. */
  readonly stringPrefix: RegExp;
  /** Whether, by default, a backslash escapes a quote in an ordinary string literal. */
  readonly backslashEscapes: boolean;
  /**
   * Whether the server can be configured to treat backslashes differently from what `backslashEscapes` says.
   */
  readonly backslashIsSetting: boolean;
  readonly lineComment: RegExp;
  readonly nestedComments: boolean;
  /** Matches the opening of a comment whose content the server executes, as MySQL does for `/*!`. */
  readonly codeComment?: RegExp;
  readonly dollarQuote?: RegExp;
  readonly parameter: RegExp;
  /**
   * Reserved words that may precede a table name, such as `ONLY` in `FROM ONLY users`. Each dialect has its
   * own list, because a word that one database reserves may be a valid table name in another.
   */
  readonly modifiers: ReadonlySet<string>;
}

const postgresql: Dialect = {
  stringQuotes: "'",
  nameQuotes: { '"': '"' },
  stringPrefix: /(?:[ebxn]|u&)(?=')/iy,
  backslashEscapes: false,
  backslashIsSetting: true,
  lineComment: /--[^\r\n]*/y,
  nestedComments: true,
  dollarQuote: /\$(?:[A-Za-z_\x80-\uffff][\w\x80-\uffff]*)?\$/y,
  parameter: /\$\d+/y,
  modifiers: words('CONCURRENTLY INTO LATERAL ON ONLY'),
};

// MySQL reads "text" as a string, except in ANSI_QUOTES mode, where it is an identifier. The server's mode is
// unknown here, so "text" always counts as a string, and is therefore redacted from `db.query.text`. In
// ANSI_QUOTES mode that hides table and column names needlessly, but it never leaks a value.
const mysql: Dialect = {
  stringQuotes: `'"`,
  nameQuotes: { '`': '`' },
  stringPrefix: /(?:[bxn]|_[a-z0-9]{1,16})(?=['"])/iy,
  backslashEscapes: true,
  backslashIsSetting: true,
  lineComment: /(?:#|--(?![!-~\x80-\uffff]))[^\n]*/y,
  nestedComments: false,
  codeComment: /\/\*M?!(?:\d{5,6})?/y,
  parameter: /\?/y,
  modifiers: words('DELAYED HIGH_PRIORITY IGNORE INTO LATERAL LOW_PRIORITY'),
};

const sqlite: Dialect = {
  stringQuotes: "'",
  nameQuotes: { '"': '"', '`': '`', '[': ']' },
  lenientQuotes: true,
  stringPrefix: /x(?=')/iy,
  backslashEscapes: false,
  backslashIsSetting: false,
  lineComment: /--[^\n]*/y,
  nestedComments: false,
  parameter: /\?\d*|[:@$]\w+/y,
  modifiers: words('INTO'),
};

export const DIALECTS: Readonly<Record<SqlSystem, Dialect>> = { postgresql, mysql, mariadb: mysql, sqlite };
