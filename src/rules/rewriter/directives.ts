// Finds and parses directives. A directive is a line comment that marks the function below it, such as
// `//otel:span tier:gold span.name:"check out"`. It has a name and optional `key:value` arguments.
import type { Comment } from '@babel/types';
import { getEnd, getPosition, getStart, type Position, type Problem } from './syntax.js';

export interface Directive extends Position {
  readonly name: string;
  /** Undefined if the arguments are malformed. */
  readonly args: readonly (readonly [key: string, value: string])[] | undefined;
}

const WHITESPACE = /\s*/y;
const KEY = /[^\s:"'`]+/y;
const UNQUOTED_VALUE = /[^\s"'`]+/y;
const QUOTE = /["'`]/;

/** Returns the first word of a line comment, or `''` for a block comment. */
export function getDirectiveName({ type, value }: Comment): string {
  return type === 'CommentLine' ? (/\S+/.exec(value)?.[0] ?? '') : '';
}

/**
 * Finds the directives whose name is in `names`. The result maps the offset at which a piece of code starts
 * to the directives that come just before that code.
 */
export function findDirectives(
  source: string,
  comments: readonly Comment[],
  names: ReadonlySet<string>,
  problems: Problem[],
): Map<number, Directive[]> {
  const found = new Map<number, Directive[]>();
  let pending: Directive[] = [];
  for (const [index, comment] of comments.entries()) {
    const name = getDirectiveName(comment);
    if (names.has(name)) {
      const position = getPosition(comment);
      if (startsLine(source, getStart(comment))) {
        const argsStart = comment.value.indexOf(name) + name.length;
        const args = parseArguments(comment.value, argsStart, (offset, mistake) =>
          problems.push({
            ...getPosition(comment, offset + '//'.length),
            message: `//${name}: ${mistake}; the function is left as it is`,
          }),
        );
        pending.push({ ...position, name, args });
      } else {
        problems.push({
          ...position,
          message: `//${name} is ignored; give it a line of its own above a function`,
        });
      }
    }
    if (pending.length === 0) continue;
    // Other comments may come between a directive and its code.
    const next = skipPattern(WHITESPACE, source, getEnd(comment));
    if (next === comments[index + 1]?.start) continue;
    found.set(next, pending);
    pending = [];
  }
  return found;
}

function startsLine(source: string, offset: number): boolean {
  let before = offset - 1;
  while (/[^\S\n\r]/.test(source[before] ?? '')) before--;
  // An opening bracket counts as the start of a line, so that a callback's directive can follow it, as in
  // `run( //otel:span`.
  return before < 0 || '\n\r({['.includes(source[before] as string);
}

/**
 * Returns the offset after the match of a sticky pattern at `from`, or `from` if the pattern does not match.
 */
function skipPattern(pattern: RegExp, text: string, from: number): number {
  pattern.lastIndex = from;
  return pattern.test(text) ? pattern.lastIndex : from;
}

type ReportError = (offset: number, mistake: string) => void;

/** Parses `key:value` pairs. At the first syntax error, calls `report` and returns undefined. */
function parseArguments(text: string, from: number, report: ReportError): [string, string][] | undefined {
  const args: [string, string][] = [];
  const fail = (offset: number, mistake: string) => void report(offset, mistake);
  let offset = skipPattern(WHITESPACE, text, from);
  while (offset < text.length) {
    const colon = skipPattern(KEY, text, offset);
    if (colon === offset || text[colon] !== ':') return fail(offset, 'an argument must be key:value');
    const key = text.slice(offset, colon);
    const start = colon + 1;
    const quote = text[start] ?? '';

    if (QUOTE.test(quote)) {
      offset = start + 1;
      while (offset < text.length && text[offset] !== quote) offset += text[offset] === '\\' ? 2 : 1;
      if (offset >= text.length) {
        return fail(start, `the ${quote} that opens the value of ${key} is not closed by another`);
      }
      const value = decodeString(text.slice(start + 1, offset), quote);
      offset++;
      if (value === undefined) return fail(start, `the value of ${key} is no plain string literal`);
      if (/\S/.test(text[offset] ?? '')) return fail(offset, `a space must follow the value of ${key}`);
      args.push([key, value]);
    } else {
      offset = skipPattern(UNQUOTED_VALUE, text, start);
      if (offset === start) return fail(start, `${key} has no value`);
      if (/\S/.test(text[offset] ?? '')) {
        return fail(offset, `a quote stands within the value of ${key}; quote all of it, or add a space`);
      }
      args.push([key, text.slice(start, offset)]);
    }
    offset = skipPattern(WHITESPACE, text, offset);
  }
  return args;
}

const ESCAPES: Record<string, string> = { b: '\b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v', 0: '\0' };
/** Matches `\xHH`, `\uHHHH`, `\u{H…}`, a backslash before any other character, or a template's `${`. */
const ESCAPE_OR_SUBSTITUTION = /\\(?:x([\da-fA-F]{2})|u([\da-fA-F]{4})|u\{([\da-fA-F]+)\}|(.))|\$\{/g;
/** After a backslash, these characters start an incomplete hex escape or a legacy octal escape. */
const INVALID_ESCAPE = /[xu1-9]/;
const MAX_CODE_POINT = 0x10ffff;

/**
 * Decodes the inside of a string literal. Returns undefined for an invalid escape or a template substitution.
 */
function decodeString(body: string, quote: string): string | undefined {
  let isValid = true;
  const value = body.replace(
    ESCAPE_OR_SUBSTITUTION,
    (match, byte?: string, codeUnit?: string, codePoint?: string, char?: string) => {
      const hex = byte ?? codeUnit ?? codePoint;
      if (hex !== undefined) {
        const code = Number.parseInt(hex, 16);
        if (code <= MAX_CODE_POINT) return String.fromCodePoint(code);
      } else if (char !== undefined) {
        if (!INVALID_ESCAPE.test(char)) return ESCAPES[char] ?? char;
      } else if (quote !== '`') {
        return match;
      }
      isValid = false;
      return match;
    },
  );
  return isValid ? value : undefined;
}
