import { cut, detach } from '../../../base/truncate.js';
import type { Dialect } from './dialects.js';
import { Scanner } from './scanner.js';
import { Summary } from './summary.js';
import type { TokenKind } from './tokens.js';

/** What may be told of some SQL. */
export interface Statement {
  /** The text with `?` for each literal, and without comments. */
  readonly text: string;
  readonly summary: string;
  /** Where a comment can go in the original text. There is no such place if that is malformed. */
  readonly commentAt: number | undefined;
}

interface Reading extends Statement {
  readonly ambiguousAt: number | undefined;
  /** Where the first string starts that a word or a backslash follows, as if it had ended too early. */
  readonly suspectAt: number | undefined;
  readonly isUnclosed: boolean;
}

const BOOLEAN = /^(?:true|false)$/i;
const BEFORE_VALUE = /^(?:[^)\]\w?'"`]|select|where|and|or|between|when|then|else|limit|offset|by|default)$/i;

/** Sanitises and summarises, in linear time. The text is cut to `maxLength` after sanitising. */
export function readStatement(sql: string, dialect: Dialect, maxLength: number): Statement {
  const reading = read(sql, dialect, maxLength);
  const doubtAt = findDoubt(sql, dialect, reading);
  if (doubtAt === undefined)
    return { text: reading.text, summary: reading.summary, commentAt: reading.commentAt };
  const certain = `${sql.slice(0, doubtAt)}''`;
  const { text, summary } = read(certain, dialect, maxLength);
  return { text, summary, commentAt: undefined };
}

/** From where on it cannot be told what is inside a string and what is not. */
function findDoubt(sql: string, dialect: Dialect, reading: Reading): number | undefined {
  const { ambiguousAt, suspectAt, isUnclosed } = reading;
  const isSound = (each: Reading) => each.suspectAt === undefined && !each.isUnclosed;
  // A quote that was not escaped turns the rest of its string into words, and opens another.
  const brokenAt = isUnclosed ? suspectAt : undefined;
  if (ambiguousAt === undefined) return brokenAt;
  // We cannot see the server's setting, so the usual one must be the only one that makes sense.
  if (isSound(reading) && !isSound(read(sql, dialect, 0, !dialect.backslashEscapes))) return undefined;
  return Math.min(ambiguousAt, brokenAt ?? ambiguousAt);
}

function read(sql: string, dialect: Dialect, maxLength: number, backslashEscapes?: boolean): Reading {
  const scanner = new Scanner(sql, dialect, backslashEscapes);
  const summary = new Summary(dialect.modifiers);
  const output = new Output(maxLength);
  let commentAt: number | undefined;
  let suspectAt: number | undefined;
  let string: { start: number; end: number } | undefined;

  while (scanner.next(summary.expectsTarget)) {
    const { kind, start, end, token } = scanner;
    output.add(kind, token);
    if (kind === 'space' || kind === 'comment' || kind === 'unclosed comment') continue;
    summary.add(kind, token);
    if (token !== ';') commentAt = end;
    const isGlued = start === string?.end && (kind === 'word' || kind === 'number');
    if (isGlued || token === '\\') suspectAt ??= string?.start;
    if (kind === 'string') string = { start, end };
  }
  const isUnclosed = scanner.kind === 'unclosed' || scanner.kind === 'unclosed comment';
  return {
    text: detach(output.finish(), sql),
    summary: detach(summary.finish(), sql),
    commentAt: isUnclosed ? undefined : commentAt,
    ambiguousAt: scanner.ambiguousAt,
    suspectAt,
    isUnclosed,
  };
}

/** The sanitised text, which stops growing once it is long enough. */
class Output {
  readonly #parts: string[] = [];
  readonly #maxLength: number;
  #length = 0;
  #previous = '(';
  #endsInSign = false;
  #endsInSpace = true;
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
    if (kind === 'number' && this.#endsInSign) this.#length -= (this.#parts.pop() as string).length;
    const isLiteral =
      kind === 'string' ||
      kind === 'number' ||
      kind === 'unclosed' ||
      (kind === 'word' && BOOLEAN.test(token));
    this.#push(isLiteral ? '?' : token);
    this.#endsInSign = (token === '-' || token === '+') && BEFORE_VALUE.test(this.#previous);
    this.#endsInSpace = kind === 'space';
    this.#needsSpace = false;
    if (kind !== 'space') this.#previous = isLiteral ? '?' : token;
  }

  finish(): string {
    return cut(this.#parts.join('').trimEnd(), this.#maxLength);
  }

  #push(part: string): void {
    this.#parts.push(part);
    this.#length += part.length;
  }
}
