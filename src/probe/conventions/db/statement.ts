// Sanitises SQL for `db.query.text`, by replacing each literal with `?`. The main risk is to misjudge where a
// string literal ends, which would export its content as SQL. The end of a string is uncertain if its quoting
// is broken or depends on a server setting. The first such string and everything after it become one `?`.
import { copySlice, truncate } from '../../../base/truncate.js';
import type { Dialect } from './dialects.js';
import { Scanner } from './scanner.js';
import { SummaryBuilder } from './summary.js';
import type { TokenKind } from './tokens.js';

/** The parts of a SQL statement that are safe to export. */
export interface Statement {
  /** The statement with `?` in place of each literal, and without comments. */
  readonly text: string;
  /** The value of `db.query.summary`, such as `SELECT users`. */
  readonly summary: string;
  /**
   * The offset in the original SQL at which a comment can be inserted, or `undefined` if the SQL is
   * malformed.
   */
  readonly commentAt: number | undefined;
}

interface ScanResult extends Statement {
  /**
   * The offset of the first string whose end is uncertain: it contains `\'` or `\"`, and a server setting
   * decides whether the backslash escapes the quote.
   */
  readonly ambiguousAt: number | undefined;
  /**
   * The offset of the first string that seems to have ended too early. That is a string directly followed by
   * a word or number, or the last string before an unquoted backslash.
   */
  readonly suspectAt: number | undefined;
  /** Whether the SQL ends inside a quoted token or a comment. */
  readonly isUnclosed: boolean;
}

const BOOLEAN = /^(?:true|false)$/i;
/** Matches a token after which `+` or `-` is a number's sign, and not a binary operator. */
const BEFORE_SIGN = /^(?:[^)\]\w?'"`]|select|where|and|or|between|when|then|else|limit|offset|by|default)$/i;

/** Sanitises and summarises `sql`, in linear time. The text is truncated to `maxLength` after sanitising. */
export function readStatement(sql: string, dialect: Dialect, maxLength: number): Statement {
  const result = scan(sql, dialect, maxLength);
  const uncertainAt = findUncertainOffset(sql, dialect, result);
  if (uncertainAt === undefined) {
    return { text: result.text, summary: result.summary, commentAt: result.commentAt };
  }
  // The empty string literal becomes one `?`, which stands for everything that is dropped.
  const certainPart = `${sql.slice(0, uncertainAt)}''`;
  const { text, summary } = scan(certainPart, dialect, maxLength);
  return { text, summary, commentAt: undefined };
}

/**
 * Returns the offset from which string contents cannot be distinguished from SQL, if there is such an offset.
 */
function findUncertainOffset(sql: string, dialect: Dialect, result: ScanResult): number | undefined {
  const { ambiguousAt, suspectAt, isUnclosed } = result;
  // An unescaped quote, as in 'O'Brien', ends its string early. A word then follows the string directly
  // (`suspectAt`), and the final quote opens a string that never closes (`isUnclosed`). The quoting counts as
  // broken only if both are true.
  const brokenAt = isUnclosed ? suspectAt : undefined;
  if (ambiguousAt === undefined) return brokenAt;
  // At this point a string contains `\'` or `\"`, and an unknown server setting decides whether the backslash
  // escapes the quote. The dialect's default for that setting is trusted only if the SQL is well-formed under
  // the default and malformed under the opposite setting.
  if (isWellFormed(result) && !isWellFormed(scan(sql, dialect, 0, !dialect.backslashEscapes))) {
    return undefined;
  }
  return Math.min(ambiguousAt, brokenAt ?? ambiguousAt);
}

function isWellFormed({ suspectAt, isUnclosed }: ScanResult): boolean {
  return suspectAt === undefined && !isUnclosed;
}

function scan(sql: string, dialect: Dialect, maxLength: number, backslashEscapes?: boolean): ScanResult {
  const scanner = new Scanner(sql, dialect, backslashEscapes);
  const summary = new SummaryBuilder(dialect.modifiers);
  const output = new SanitisedTextBuilder(maxLength);
  let commentAt: number | undefined;
  let suspectAt: number | undefined;
  let lastString: { start: number; end: number } | undefined;

  while (scanner.next(summary.expectsTarget)) {
    const { kind, start, end, token } = scanner;
    output.add(kind, token);
    if (kind === 'space' || kind === 'comment' || kind === 'unclosed comment') continue;
    summary.add(kind, token);
    if (token !== ';') commentAt = end;
    const adjoinsString = start === lastString?.end && (kind === 'word' || kind === 'number');
    if (adjoinsString || token === '\\') suspectAt ??= lastString?.start;
    if (kind === 'string') lastString = { start, end };
  }
  const isUnclosed = scanner.kind === 'unclosed' || scanner.kind === 'unclosed comment';
  return {
    text: copySlice(output.finish(), sql),
    summary: copySlice(summary.finish(), sql),
    commentAt: isUnclosed ? undefined : commentAt,
    ambiguousAt: scanner.ambiguousAt,
    suspectAt,
    isUnclosed,
  };
}

/** Builds the sanitised text from tokens. It ignores further tokens once the text exceeds `maxLength`. */
class SanitisedTextBuilder {
  readonly #parts: string[] = [];
  readonly #maxLength: number;
  #length = 0;
  #previous = '(';
  #endsInSign = false;
  #endsInSpace = true;
  /** Set after a removed comment, which may have been the only separator between two tokens. */
  #needsSpace = false;

  constructor(maxLength: number) {
    this.#maxLength = maxLength;
  }

  add(kind: TokenKind, token: string): void {
    if (this.#length > this.#maxLength + 1) return;
    if (kind === 'comment' || kind === 'unclosed comment') {
      this.#needsSpace = !this.#endsInSpace;
      this.#endsInSign = false;
      return;
    }
    if (kind === 'space' && this.#endsInSpace) return;
    if (this.#needsSpace && kind !== 'space') this.#push(' ');
    if (kind === 'number' && this.#endsInSign) {
      // The sign is part of the literal, so `-5` becomes `?` and not `-?`.
      const sign = this.#parts.pop() as string;
      this.#length -= sign.length;
    }
    const isLiteral =
      kind === 'string' ||
      kind === 'number' ||
      kind === 'unclosed' ||
      (kind === 'word' && BOOLEAN.test(token));
    this.#push(isLiteral ? '?' : token);
    this.#endsInSign = (token === '-' || token === '+') && BEFORE_SIGN.test(this.#previous);
    this.#endsInSpace = kind === 'space';
    this.#needsSpace = false;
    if (kind !== 'space') this.#previous = isLiteral ? '?' : token;
  }

  finish(): string {
    return truncate(this.#parts.join('').trimEnd(), this.#maxLength);
  }

  #push(part: string): void {
    this.#parts.push(part);
    this.#length += part.length;
  }
}
