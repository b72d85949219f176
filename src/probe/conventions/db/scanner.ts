import type { Dialect } from './dialects.js';
import { DoubleQuoteClassifier } from './double-quotes.js';
import type { TokenKind } from './tokens.js';

const SPACE = /[ \t-\r]+/y;
const WORD = /[A-Za-z_\x80-\uffff][\w$\x80-\uffff]*/y;
const NUMBER = /\.?\d[\w.]*(?:(?<=[eE])[+-]\d[\w.]*)?/y;
/** Matches a word that starts with a digit but is not a number, such as `2fa_codes`. */
const DIGIT_NAME =
  /(?!(?:0x[\da-f_]+|0b[01_]+|0o[0-7_]+|\d[\d_]*(?:e[+-]?\d+)?)(?![\w$\x80-\uffff]))\d[\w$\x80-\uffff]*/iy;
/** Matches a dot and the start of the next part of a qualified name. */
const QUALIFIED_PART = /\.[A-Za-z_*`"]/y;
const COMMENT_MARK = /\/\*|\*\//g;

/**
 * Splits SQL into tokens, in linear time. It accepts any text, including malformed SQL. After each call of
 * `next`, the fields `kind`, `start` and `end` describe the current token.
 */
export class Scanner {
  kind: TokenKind = 'space';
  start = 0;
  end = 0;
  /**
   * The offset of the first string literal whose end is uncertain, if any. In PostgreSQL and MySQL, a server
   * setting decides whether a backslash escapes a quote, so `\'` may or may not end a literal.
   */
  ambiguousAt: number | undefined;
  readonly #text: string;
  readonly #dialect: Dialect;
  readonly #backslashEscapes: boolean;
  #inCodeComment = false;
  /**
   * Whether the current string is a PostgreSQL escape string, such as `E'a\n'`, in which a backslash starts an
   * escape. The flag stays set if the next token, ignoring whitespace and comments, is also a string.
   * PostgreSQL joins strings on consecutive lines, and applies the first string's `E` to all of them.
   */
  #afterEscapeString = false;
  readonly #doubleQuotes: DoubleQuoteClassifier | undefined;

  constructor(text: string, dialect: Dialect, backslashEscapes = dialect.backslashEscapes) {
    this.#text = text;
    this.#dialect = dialect;
    this.#backslashEscapes = backslashEscapes;
    this.#doubleQuotes = dialect.lenientQuotes ? new DoubleQuoteClassifier() : undefined;
  }

  get token(): string {
    return this.#text.slice(this.start, this.end);
  }

  /**
   * Advances to the next token. Returns `false` at the end of the text.
   *
   * @param expectsTable Whether a table name comes next. Such a name may start with a digit.
   */
  next(expectsTable = false): boolean {
    this.start = this.end;
    if (this.start >= this.#text.length) return false;
    this.kind = this.#read(this.#text[this.start] as string, expectsTable);
    if (this.kind === 'space' || this.kind === 'comment') return true;
    if (this.kind !== 'string') this.#afterEscapeString = false;
    this.#doubleQuotes?.add(this.kind, this.token);
    return true;
  }

  #read(char: string, expectsTable: boolean): TokenKind {
    const dialect = this.#dialect;
    if (char <= ' ' && this.#take(SPACE)) return 'space';
    if (char === ',' || char === '(' || char === ')') return this.#readSymbol(1);
    if (this.#take(dialect.stringPrefix)) {
      if (char === 'e' || char === 'E') this.#afterEscapeString = true;
      return this.#readString();
    }
    if (this.#take(WORD)) return 'word';
    // In `shop.2fa_codes`, the dot separates two names and does not start the number `.2`.
    if (char === '.' && this.#followsName() && this.#matchEnd(DIGIT_NAME, this.end + 1)) {
      return this.#readSymbol(1);
    }
    if (this.#takeDigitName(expectsTable)) return 'word';
    if (this.#take(NUMBER)) return 'number';
    if (dialect.stringQuotes.includes(char)) return this.#readString();
    const closer = dialect.nameQuotes[char];
    if (closer) {
      const kind = this.#readQuotedName(closer);
      const isValue = char === '"' && this.#doubleQuotes?.expectsValue && this.#text[this.end] !== '.';
      return kind === 'name' && isValue ? 'string' : kind;
    }
    if (this.#take(dialect.parameter)) return 'parameter';
    if (this.#take(dialect.lineComment)) return 'comment';
    if (this.#take(dialect.dollarQuote)) return this.#skipPast(this.token) ? 'string' : 'unclosed';
    if (this.#take(dialect.codeComment)) {
      this.#inCodeComment = true;
      return 'symbol';
    }
    if (this.#inCodeComment && this.#text.startsWith('*/', this.start)) {
      this.#inCodeComment = false;
      return this.#readSymbol(2);
    }
    return this.#text.startsWith('/*', this.start) ? this.#readBlockComment() : this.#readSymbol(1);
  }

  #readSymbol(length: number): TokenKind {
    this.end += length;
    return 'symbol';
  }

  #matchEnd(pattern: RegExp, from: number): number | undefined {
    pattern.lastIndex = from;
    return pattern.test(this.#text) ? pattern.lastIndex : undefined;
  }

  #take(pattern: RegExp | undefined): boolean {
    const end = pattern && this.#matchEnd(pattern, this.end);
    if (end) this.end = end;
    return end !== undefined;
  }

  #followsName(): boolean {
    return this.kind === 'word' || this.kind === 'name';
  }

  /**
   * Consumes a name that starts with a digit, but only where a table is expected or next to a dot. Elsewhere
   * such a word may be an unquoted secret or hash, so it is left to be scanned as a number and redacted.
   */
  #takeDigitName(expectsTable: boolean): boolean {
    const end = this.#matchEnd(DIGIT_NAME, this.start);
    if (!end) return false;
    const isName = expectsTable || this.#text[this.start - 1] === '.' || this.#matchEnd(QUALIFIED_PART, end);
    if (isName) this.end = end;
    return Boolean(isName);
  }

  /**
   * Advances past the next `closer`. If there is none, advances to the end of the text and returns `false`.
   */
  #skipPast(closer: string): boolean {
    const index = this.#text.indexOf(closer, this.end);
    this.end = index === -1 ? this.#text.length : index + closer.length;
    return index !== -1;
  }

  #readQuotedName(closer: string): TokenKind {
    do {
      this.end++;
      if (!this.#skipPast(closer)) return 'unclosed';
    } while (closer !== ']' && this.#text[this.end] === closer);
    return 'name';
  }

  #readString(): TokenKind {
    const text = this.#text;
    const quote = text[this.end++] as string;
    const escapes = this.#afterEscapeString || this.#backslashEscapes;
    while (this.#skipPast(quote)) {
      let backslashes = 0;
      while (text[this.end - 2 - backslashes] === '\\') backslashes++;
      if (backslashes % 2 === 1) {
        if (this.#dialect.backslashIsSetting && !this.#afterEscapeString) this.ambiguousAt ??= this.start;
        if (escapes) continue;
      }
      // A doubled quote is an escaped quote, and does not end the string.
      if (text[this.end] !== quote) return 'string';
      this.end++;
    }
    return 'unclosed';
  }

  #readBlockComment(): TokenKind {
    this.end += 2;
    if (!this.#dialect.nestedComments) return this.#skipPast('*/') ? 'comment' : 'unclosed comment';
    COMMENT_MARK.lastIndex = this.end;
    for (let depth = 1; depth > 0; ) {
      const mark = COMMENT_MARK.exec(this.#text);
      this.end = mark ? COMMENT_MARK.lastIndex : this.#text.length;
      if (!mark) return 'unclosed comment';
      depth += mark[0] === '/*' ? 1 : -1;
    }
    return 'comment';
  }
}
