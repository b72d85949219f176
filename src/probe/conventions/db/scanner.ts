import type { Dialect } from './dialects.js';
import { DoubleQuotes } from './double-quotes.js';
import type { TokenKind } from './tokens.js';

const SPACE = /[ \t-\r]+/y;
const WORD = /[A-Za-z_\x80-\uffff][\w$\x80-\uffff]*/y;
const NUMBER = /\.?\d[\w.]*(?:(?<=[eE])[+-]\d[\w.]*)?/y;
/** A word that starts with a digit, and is no number. */
const DIGIT_NAME =
  /(?!(?:0x[\da-f_]+|0b[01_]+|0o[0-7_]+|\d[\d_]*(?:e[+-]?\d+)?)(?![\w$\x80-\uffff]))\d[\w$\x80-\uffff]*/iy;
const QUALIFIED_PART = /\.[A-Za-z_*`"]/y;
const COMMENT_MARK = /\/\*|\*\//g;

/** Splits SQL into tokens, in time linear in its length. It accepts any text. */
export class Scanner {
  kind: TokenKind = 'space';
  start = 0;
  end = 0;
  /** Where the first string starts that would end elsewhere if the server's backslash setting were reversed. */
  ambiguousAt: number | undefined;
  readonly #text: string;
  readonly #dialect: Dialect;
  readonly #backslashEscapes: boolean;
  #inCodeComment = false;
  /** PostgreSQL joins a string to the one on the line before, whose `E` then holds for both. */
  #afterEscapeString = false;
  readonly #doubleQuotes: DoubleQuotes | undefined;

  constructor(text: string, dialect: Dialect, backslashEscapes = dialect.backslashEscapes) {
    this.#text = text;
    this.#dialect = dialect;
    this.#backslashEscapes = backslashEscapes;
    this.#doubleQuotes = dialect.lenientQuotes && new DoubleQuotes();
  }

  get token(): string {
    return this.#text.slice(this.start, this.end);
  }

  /** Moves to the next token, if there is one. Where a table is due, its name may start with a digit. */
  next(tableIsDue = false): boolean {
    this.start = this.end;
    if (this.start >= this.#text.length) return false;
    this.kind = this.#read(this.#text[this.start] as string, tableIsDue);
    if (this.kind !== 'string' && this.kind !== 'space' && this.kind !== 'comment')
      this.#afterEscapeString = false;
    if (this.kind !== 'space' && this.kind !== 'comment') this.#doubleQuotes?.add(this.kind, this.token);
    return true;
  }

  #read(char: string, tableIsDue: boolean): TokenKind {
    const dialect = this.#dialect;
    if (char <= ' ' && this.#take(SPACE)) return 'space';
    if (char === ',' || char === '(' || char === ')') return this.#symbol(1);
    if (this.#take(dialect.stringPrefix)) {
      this.#afterEscapeString ||= char === 'e' || char === 'E';
      return this.#string();
    }
    if (this.#take(WORD)) return 'word';
    if (char === '.' && this.#followsName() && this.#endOf(DIGIT_NAME, this.end + 1)) return this.#symbol(1);
    if (this.#takeDigitName(tableIsDue)) return 'word';
    if (this.#take(NUMBER)) return 'number';
    if (dialect.stringQuotes.includes(char)) return this.#string();
    const closer = dialect.nameQuotes[char];
    if (closer) {
      const kind = this.#name(closer);
      const isValue = char === '"' && this.#doubleQuotes?.valueIsDue && this.#text[this.end] !== '.';
      return kind === 'name' && isValue ? 'string' : kind;
    }
    if (this.#take(dialect.parameter)) return 'parameter';
    if (this.#take(dialect.lineComment)) return 'comment';
    if (this.#take(dialect.dollarQuote)) return this.#upTo(this.token) ? 'string' : 'unclosed';
    if (this.#take(dialect.codeComment)) {
      this.#inCodeComment = true;
      return 'symbol';
    }
    if (this.#inCodeComment && this.#text.startsWith('*/', this.start)) {
      this.#inCodeComment = false;
      return this.#symbol(2);
    }
    return this.#text.startsWith('/*', this.start) ? this.#blockComment() : this.#symbol(1);
  }

  #symbol(length: number): TokenKind {
    this.end += length;
    return 'symbol';
  }

  #endOf(pattern: RegExp, from: number): number | undefined {
    pattern.lastIndex = from;
    return pattern.test(this.#text) ? pattern.lastIndex : undefined;
  }

  #take(pattern: RegExp | undefined): boolean {
    const end = pattern && this.#endOf(pattern, this.end);
    if (end) this.end = end;
    return end !== undefined;
  }

  #followsName(): boolean {
    return this.kind === 'word' || this.kind === 'name';
  }

  /** Anywhere but in a table's place or beside a dot, it may be a token or a hash that lacks its quotes. */
  #takeDigitName(tableIsDue: boolean): boolean {
    const end = this.#endOf(DIGIT_NAME, this.start);
    if (!end) return false;
    const isName = tableIsDue || this.#text[this.start - 1] === '.' || this.#endOf(QUALIFIED_PART, end);
    if (isName) this.end = end;
    return Boolean(isName);
  }

  /** Moves past the next `closer`, or to the end if there is none. */
  #upTo(closer: string): boolean {
    const at = this.#text.indexOf(closer, this.end);
    this.end = at === -1 ? this.#text.length : at + closer.length;
    return at !== -1;
  }

  #name(closer: string): TokenKind {
    do {
      this.end++;
      if (!this.#upTo(closer)) return 'unclosed';
    } while (closer !== ']' && this.#text[this.end] === closer);
    return 'name';
  }

  #string(): TokenKind {
    const text = this.#text;
    const quote = text[this.end++] as string;
    const escapes = this.#afterEscapeString || this.#backslashEscapes;
    while (this.#upTo(quote)) {
      let backslashes = 0;
      while (text[this.end - 2 - backslashes] === '\\') backslashes++;
      if (backslashes % 2 === 1) {
        if (this.#dialect.backslashIsSetting && !this.#afterEscapeString) this.ambiguousAt ??= this.start;
        if (escapes) continue;
      }
      if (text[this.end] !== quote) return 'string';
      this.end++;
    }
    return 'unclosed';
  }

  #blockComment(): TokenKind {
    this.end += 2;
    if (!this.#dialect.nestedComments) return this.#upTo('*/') ? 'comment' : 'unclosed comment';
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
