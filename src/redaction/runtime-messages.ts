// Some error messages of Node, its built-in undici and V8 quote the value that they reject: a header, a URL,
// a command line or a request body. The stack trace attributes such an error to the caller, usually the app,
// whose messages are exported. These messages are therefore recognised by their text, which also works where
// the app has copied one into an error or a span status of its own.
//
// A text may be redacted more than once, so each rule must leave its own output unchanged.
import { parseStackFrames } from './origin.js';

/** V8's message for invalid JSON. It quotes the input, which is often the body of a request or message. */
const JSON_PARSE_ERROR = /(?:Unexpected token '.{1,2}', )?(?:\.{3})?".{0,60}"(?:\.{3})? is not valid JSON/gs;

/** Messages with a value in the middle: a pattern for the text before the value, and the text after it. */
const ENCLOSED_VALUES: readonly (readonly [before: RegExp, after: string])[] = [
  // undici
  [/Headers\.\w+: (?=")/g, ' is an invalid header '],
  [/Referrer (?=")/g, ' is not a valid URL'],
  [/: Expected \w+ \((?=")/g, ') to be an instance of '],
  [/(?:constructor|undefined): Expected /g, ' to be one of: Null, Undefined, Object'],
  // Node
  [/Invalid value (?="(?!undefined"))/g, ' for header "'],
  [/Header name must be a valid HTTP token \[(?=")/g, ']'],
  [/The MIME syntax for a [\w ]{1,20} in (?=")/g, ' is invalid'],
  [/The argument 'url' /g, ". Received 'Invalid port in url'"],
  // V8
  [/Cannot convert (?!undefined |null )/g, ' to a BigInt'],
  [/Iterator value (?!undefined |null )/g, ' is not an entry object'],
];

/** Messages that end with a value. Each pattern matches the text before the value. */
const TRAILING_VALUES: readonly RegExp[] = [
  // undici. The scheme and host of an invalid URL are kept, or the first segment of a relative URL, unless
  // the URL may contain credentials.
  /Failed to parse URL from (?:(?![^@\n]*@)(?:\w+:\/\/|\/)?[\w.:-]+)?/,
  /Request cannot be constructed from a URL that includes credentials: /,
  // Node. The program's name is kept. Its arguments are followed by its stderr, which often repeats them.
  /Command failed: (?:[\w./\\:-]+(?=\s|$))?/,
  /(?:\. Received|but got) type (?:string|number|bigint) (?=\()/,
  /The (?:argument|property) '[^\n]{1,300}?\. Received (?!undefined|null|'Invalid port in url')/,
  // An `error` event without a listener. An emitted string counts as the app's own message.
  /Unhandled error\. (?=\((?!['"`]|undefined|null))/,
  // V8
  /Cannot use 'in' operator to search for '[^\n]{0,100}?' in (?!undefined|null)/,
  /Cannot (?:create|assign to read only) property '[^\n]{0,100}?' o[nf] (?:string|number) /,
  /Invalid regular expression: (?=\/)/,
];

/**
 * Replaces the values that the messages of Node, undici and V8 quote in a message or stack trace with `?`.
 */
export function redactRuntimeMessages(text: string): string {
  let result = text;
  if (result.includes(' is not valid JSON')) result = result.replace(JSON_PARSE_ERROR, '? is not valid JSON');
  for (const [before, after] of ENCLOSED_VALUES) result = redactEnclosedValues(result, before, after);
  for (const before of TRAILING_VALUES) result = redactTrailingValue(result, before);
  return result;
}

function redactEnclosedValues(text: string, before: RegExp, after: string): string {
  if (!text.includes(after)) return text;
  let result = '';
  let position = 0;
  for (const match of text.matchAll(before)) {
    if (match.index < position) continue;
    const start = match.index + match[0].length;
    const end = text.indexOf(after, start);
    if (end === -1) break;
    result += `${text.slice(position, start)}?`;
    position = end;
  }
  return result + text.slice(position);
}

/** Nothing marks the end of a trailing value, so only the stack frames are kept of the text that follows. */
function redactTrailingValue(text: string, before: RegExp): string {
  const match = before.exec(text);
  if (!match) return text;
  const start = match.index + match[0].length;
  const rest = text.slice(start);
  const frames = parseStackFrames(rest, '')
    .map((frame) => `\n${frame}`)
    .join('');
  if (rest.trimEnd() === frames) return text;
  return `${text.slice(0, start).trimEnd()} ?${frames}`;
}
