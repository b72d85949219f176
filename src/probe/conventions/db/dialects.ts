import { words } from './tokens.js';

export type SqlSystem = 'postgresql' | 'mysql' | 'mariadb' | 'sqlite';

/** How a database reads the text of a statement. Every pattern is sticky. */
export interface Dialect {
  readonly stringQuotes: string;
  /** The closing quote of an identifier, by its opening one. */
  readonly nameQuotes: Readonly<Record<string, string>>;
  /** Whether a double-quoted text can be a string where it names nothing. */
  readonly lenientQuotes?: true;
  /** What may stand before a string's quote as a part of it, such as the `x` of `x'00'`. */
  readonly stringPrefix: RegExp;
  /** Whether a backslash escapes a quote in an ordinary string. */
  readonly backslashEscapes: boolean;
  /** Whether a server setting can reverse that. */
  readonly backslashIsSetting: boolean;
  readonly lineComment: RegExp;
  readonly nestedComments: boolean;
  /** The opening of a comment whose content is run. */
  readonly codeComment?: RegExp;
  readonly dollarQuote?: RegExp;
  readonly parameter: RegExp;
  /** Reserved words that may stand before a table. In another dialect they may be its name. */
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

// Under ANSI_QUOTES a double-quoted text is a name. Taking it for a string errs on the safe side.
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
