import type { Comment } from '@babel/types';
import { endOf, type Position, type Problem, positionOf, startOf } from './syntax.js';

export interface Directive extends Position {
  readonly name: string;
  /** Missing if they are malformed. */
  readonly args: readonly (readonly [key: string, value: string])[] | undefined;
}

/** The first word of a line comment. */
export const directiveName = ({ type, value }: Comment): string =>
  (type === 'CommentLine' && /\S+/.exec(value)?.[0]) || '';

/** The directives with these names, by the offset of the code that follows them. */
export function findDirectives(
  source: string,
  comments: readonly Comment[],
  names: ReadonlySet<string>,
  problems: Problem[],
): Map<number, Directive[]> {
  const found = new Map<number, Directive[]>();
  let waiting: Directive[] = [];
  for (const [index, comment] of comments.entries()) {
    const name = directiveName(comment);
    if (names.has(name)) {
      const position = positionOf(comment);
      if (startsLine(source, startOf(comment))) {
        const args = readArguments(comment.value, comment.value.indexOf(name) + name.length, (at, mistake) =>
          problems.push({
            ...positionOf(comment, at + 2),
            message: `//${name}: ${mistake}; the function is left as it is`,
          }),
        );
        waiting.push({ ...position, name, args });
      } else
        problems.push({
          ...position,
          message: `//${name} is ignored; give it a line of its own above a function`,
        });
    }
    if (waiting.length === 0) continue;
    const next = skip(/\s*/y, source, endOf(comment));
    if (next === comments[index + 1]?.start) continue;
    found.set(next, waiting);
    waiting = [];
  }
  return found;
}

function startsLine(source: string, at: number): boolean {
  let before = at - 1;
  while (/[^\S\n\r]/.test(source[before] ?? '')) before--;
  // A callback's directive may follow the bracket that opens its place.
  return before < 0 || '\n\r({['.includes(source[before] as string);
}

function skip(pattern: RegExp, text: string, from: number): number {
  pattern.lastIndex = from;
  return pattern.test(text) ? pattern.lastIndex : from;
}

type Complain = (at: number, mistake: string) => void;

function readArguments(text: string, from: number, complain: Complain): [string, string][] | undefined {
  const args: [string, string][] = [];
  const fail = (at: number, mistake: string) => void complain(at, mistake);
  for (let at = skip(/\s*/y, text, from); at < text.length; at = skip(/\s*/y, text, at)) {
    const colon = skip(/[^\s:"'`]+/y, text, at);
    if (colon === at || text[colon] !== ':') return fail(at, 'an argument must be key:value');
    const key = text.slice(at, colon);
    const start = colon + 1;
    const quote = text[start] ?? '';

    if (/["'`]/.test(quote)) {
      at = start + 1;
      while (at < text.length && text[at] !== quote) at += text[at] === '\\' ? 2 : 1;
      if (at >= text.length)
        return fail(start, `the ${quote} that opens the value of ${key} is not closed by another`);
      const value = decodeString(text.slice(start + 1, at++), quote);
      if (value === undefined) return fail(start, `the value of ${key} is no plain string literal`);
      if (/\S/.test(text[at] ?? '')) return fail(at, `a space must follow the value of ${key}`);
      args.push([key, value]);
    } else {
      at = skip(/[^\s"'`]+/y, text, start);
      if (at === start) return fail(start, `${key} has no value`);
      if (/\S/.test(text[at] ?? ''))
        return fail(at, `a quote stands within the value of ${key}; quote all of it, or add a space`);
      args.push([key, text.slice(start, at)]);
    }
  }
  return args;
}

const ESCAPES: Record<string, string> = { b: '\b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v', 0: '\0' };

function decodeString(body: string, quote: string): string | undefined {
  let isValid = true;
  const value = body.replace(
    /\\(?:x([\da-fA-F]{2})|u([\da-fA-F]{4})|u\{([\da-fA-F]+)\}|(.))|\$\{/g,
    (all, ...groups) => {
      const char: string | undefined = groups[3];
      const code = Number.parseInt(groups[0] ?? groups[1] ?? groups[2], 16);
      if (all === '${') isValid &&= quote !== '`';
      else if (char === undefined ? code > 0x10ffff : /[xu1-9]/.test(char)) isValid = false;
      else return char === undefined ? String.fromCodePoint(code) : (ESCAPES[char] ?? char);
      return all;
    },
  );
  return isValid ? value : undefined;
}
