// Works on bytes, read as Latin-1, so that whatever is not replaced comes out as it went in.
import { printable } from '../../base/diag.js';
import { HASH } from '../../inspection/conceal.js';
import type { Frames } from './frames.js';
import type { Names } from './names.js';

/** No match is longer, so this much of a line that has not ended is held back. */
const LONGEST = 2048;

const QUOTE_OR_LINE_END = String.raw`(?<slashes>\\{0,64})"|\n`;
/** Node greys the working directory out when it prints an error in colour. */
const COLOUR = String.raw`(?:(?:\x1b|\\u001b)\[\d\dm)`;
const CALLER = String.raw`(?<how>async |new )?(?:(?<caller>(?:[gs]et )?[^ \t\r\n()"\\]{1,300}(?: \[as [\w$]{1,100}\])?) ${COLOUR}?\()?${COLOUR}?`;
// Only an absolute path may have spaces, or prose would be taken for one. It never runs into the next frame.
const ABSOLUTE = String.raw`(?:file:|/|[A-Za-z]:\\)(?:(?![ \t]at )[^\r\n"]){1,1000}?`;
const PLACE = String.raw`(?<file>${ABSOLUTE}|[^ \t\r\n"(]{1,1000}?):(?<line>\d{1,9}):(?<column>\d{1,9})(?!\d)`;
const FRAME = String.raw`(?<=^|[ \t\n"]|\\[nt])at ${CALLER}${PLACE}`;

const HASHES = new RegExp(HASH, 'g');
const COLOURS = new RegExp(COLOUR, 'g');
const fromBytes = (text: string): string => Buffer.from(text, 'latin1').toString();

export async function* restored(
  chunks: AsyncIterable<Buffer>,
  names: Pick<Names, 'of'>,
  frames?: Frames,
): AsyncGenerator<Buffer> {
  const pattern = new RegExp([QUOTE_OR_LINE_END, HASH.source, ...(frames ? [FRAME] : [])].join('|'), 'g');
  /** How many strings of JSON are open here, one within the other. */
  let depth = 0;

  function fitted(text: string): string {
    let escaped = depth === 0 ? printable(text) : text;
    for (let level = 0; level < depth; level++) escaped = JSON.stringify(escaped).slice(1, -1);
    return Buffer.from(escaped).toString('latin1');
  }

  function named(hash: string): string {
    const name = names.of(hash);
    return name === undefined ? hash : fitted(name);
  }

  function replacement({ 0: text, groups = {} }: RegExpExecArray): string {
    const { slashes, how = '', caller, file, line, column } = groups;
    if (text === '\n') depth = 0;
    else if (slashes !== undefined) {
      // A string's own quote has no backslash, one within it has 1, and one within that 3. The rest are escaped pairs.
      let level = 0;
      while ((slashes.length >> level) & 1) level++;
      depth = level < depth ? level : level === depth ? depth + 1 : depth;
    }
    const frame =
      file && frames?.original(fromBytes(file).replace(COLOURS, ''), Number(line), Number(column));
    if (!frame) return text.replace(HASHES, named);
    const place = fitted(`${frame.path}:${frame.line}:${frame.column}`);
    const name = frame.name === undefined ? caller?.replace(HASHES, named) : fitted(frame.name);
    if (name === undefined) return `at ${how}${place}`;
    return `at ${how}${name} (${place}${caller === undefined ? ')' : ''}`;
  }

  /** Returns what becomes of the matches that start before `limit`, and where it has stopped. */
  function convert(text: string, from: number, limit: number): [Buffer, number] {
    let [output, at] = ['', from];
    pattern.lastIndex = from;
    for (let match = pattern.exec(text); match && match.index < limit; match = pattern.exec(text)) {
      output += text.slice(at, match.index) + replacement(match);
      at = pattern.lastIndex;
    }
    const end = Math.max(at, limit);
    return [Buffer.from(output + text.slice(at, end), 'latin1'), end];
  }

  let [text, from] = ['', 0];
  for await (const chunk of chunks) {
    text += chunk.toString('latin1');
    if (from === 0 && /^(\xff\xfe|\xfe\xff)/.test(text))
      throw new Error('it is UTF-16, in which no hash can be found; save it as UTF-8');
    const [output, end] = convert(text, from, Math.max(text.lastIndexOf('\n') + 1, text.length - LONGEST));
    // The pattern looks behind by two.
    from = Math.min(end, 2);
    text = text.slice(end - from);
    yield output;
  }
  yield convert(text, from, text.length)[0];
}
