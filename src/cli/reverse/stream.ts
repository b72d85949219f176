// The text filter of `probewright reverse`. In a stream of plain text or JSON, it restores the names and
// paths that the app's build replaced with hashes, and maps minified stack frames to their source. The bytes
// are decoded as Latin-1, one character per byte, so that all other content passes through unchanged.
import { printable } from '../../base/diag.js';
import { HASH } from '../../inspection/conceal.js';
import type { FrameMapper } from './frames.js';
import type { HashLookup } from './hash-lookup.js';

/**
 * The longest hash or stack frame that is expected, in bytes. A match can span two chunks, so up to this much
 * of an unfinished line is held back until the next chunk arrives.
 */
const MAX_MATCH_LENGTH = 2048;
/**
 * The longest lookbehind in `FRAME`, in bytes. This much already processed text is kept in front of the next
 * chunk, so that the lookbehind can see it.
 */
const LOOKBEHIND_LENGTH = 2;

/**
 * Matches a double quote or a line break. Neither is replaced, but they show where JSON strings start and
 * end.
 */
const QUOTE_OR_LINE_END = String.raw`(?<slashes>\\{0,64})"|\n`;
/**
 * An ANSI colour code, raw or JSON-escaped. A stack frame can contain these, because Node prints the working
 * directory in grey when it colours a stack trace.
 */
const COLOUR = String.raw`(?:(?:\x1b|\\u001b)\[\d\dm)`;
/** The part of a stack frame before the path, such as `async Orders.load [as find] (`. */
const CALLER = String.raw`(?<modifier>async |new )?(?:(?<caller>(?:[gs]et )?[^ \t\r\n()"\\]{1,300}(?: \[as [\w$]{1,100}\])?) ${COLOUR}?\()?${COLOUR}?`;
// Only an absolute path may contain spaces, because otherwise ordinary prose would match. Several frames can
// share a line, so the path must not run into the word "at" that starts the next frame.
const ABSOLUTE = String.raw`(?:file:|/|[A-Za-z]:\\)(?:(?![ \t]at )[^\r\n"]){1,1000}?`;
const LOCATION = String.raw`(?<file>${ABSOLUTE}|[^ \t\r\n"(]{1,1000}?):(?<line>\d{1,9}):(?<column>\d{1,9})(?!\d)`;
const FRAME = String.raw`(?<=^|[ \t\n"]|\\[nt])at ${CALLER}${LOCATION}`;

const HASHES = new RegExp(HASH, 'g');
const COLOURS = new RegExp(COLOUR, 'g');
const fromBytes = (text: string): string => Buffer.from(text, 'latin1').toString();

/**
 * Yields the input with each known hash replaced, and each stack frame mapped to its source if `frames` is
 * given.
 */
export async function* restoreNames(
  chunks: AsyncIterable<Buffer>,
  names: Pick<HashLookup, 'resolve'>,
  frames?: FrameMapper,
): AsyncGenerator<Buffer> {
  const pattern = new RegExp([QUOTE_OR_LINE_END, HASH.source, ...(frames ? [FRAME] : [])].join('|'), 'g');
  /**
   * How many JSON strings enclose the current position: 0 in plain text, 1 in a JSON string, and 2 in a
   * string of a JSON document that is itself stored in a JSON string.
   */
  let stringDepth = 0;

  /** Escapes replacement text once for each enclosing JSON string, and converts it to UTF-8 bytes. */
  function escapeForOutput(text: string): string {
    let escaped = stringDepth === 0 ? printable(text) : text;
    for (let level = 0; level < stringDepth; level++) escaped = JSON.stringify(escaped).slice(1, -1);
    return Buffer.from(escaped).toString('latin1');
  }

  function replaceHash(hash: string): string {
    const name = names.resolve(hash);
    return name === undefined ? hash : escapeForOutput(name);
  }

  function replaceMatch({ 0: text, groups = {} }: RegExpExecArray): string {
    const { slashes, modifier = '', caller, file, line, column } = groups;
    if (text === '\n') {
      stringDepth = 0;
    } else if (slashes !== undefined) {
      // `level` is how often this quote has been JSON-escaped. At level 0, 1 or 2, the quote has 0, 1 or 3
      // backslashes before it, which is 0, 1 or 11 in binary. If the string's content ends in backslashes,
      // the count is larger, but only its higher bits change. So `level` is the number of trailing 1 bits in
      // the count.
      let level = 0;
      while ((slashes.length >> level) & 1) level++;
      // A `level` below `stringDepth` belongs to a string that is open, so the quote closes that string. A
      // `level` equal to `stringDepth` means that the quote opens a new string.
      if (level < stringDepth) stringDepth = level;
      else if (level === stringDepth) stringDepth++;
    }
    const frame =
      file && frames?.findOriginal(fromBytes(file).replace(COLOURS, ''), Number(line), Number(column));
    if (!frame) return text.replace(HASHES, replaceHash);
    const location = escapeForOutput(`${frame.path}:${frame.line}:${frame.column}`);
    const name =
      frame.name === undefined ? caller?.replace(HASHES, replaceHash) : escapeForOutput(frame.name);
    if (name === undefined) return `at ${modifier}${location}`;
    // If the input frame had a function name (`caller`), its closing parenthesis comes after the match and is
    // copied from the input. Otherwise add one.
    return `at ${modifier}${name} (${location}${caller === undefined ? ')' : ''}`;
  }

  /**
   * Replaces the matches that start between `from` and `limit`. Returns the output, and the offset up to
   * which `text` has been consumed.
   */
  function convert(text: string, from: number, limit: number): [Buffer, number] {
    let output = '';
    let position = from;
    pattern.lastIndex = from;
    for (let match = pattern.exec(text); match && match.index < limit; match = pattern.exec(text)) {
      output += text.slice(position, match.index) + replaceMatch(match);
      position = pattern.lastIndex;
    }
    const end = Math.max(position, limit);
    return [Buffer.from(output + text.slice(position, end), 'latin1'), end];
  }

  let text = '';
  let from = 0;
  for await (const chunk of chunks) {
    text += chunk.toString('latin1');
    if (from === 0 && /^(\xff\xfe|\xfe\xff)/.test(text)) {
      throw new Error('it is UTF-16, in which no hash can be found; save it as UTF-8');
    }
    const limit = Math.max(text.lastIndexOf('\n') + 1, text.length - MAX_MATCH_LENGTH);
    const [output, end] = convert(text, from, limit);
    from = Math.min(end, LOOKBEHIND_LENGTH);
    text = text.slice(end - from);
    yield output;
  }
  yield convert(text, from, text.length)[0];
}
