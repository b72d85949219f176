// A library's error message may quote data, in ways that change with each release and each server. So nothing
// is cut out of one. It is exported as far as it follows a form that is known to hold no data, and no further.

/**
 * A message as far as a form covers it, with `?` for the rest, or nothing if it has none of the forms.
 * `exported` is text that goes out anyway, such as the sanitised statement.
 */
export type MessageForms = (message: string, exported?: string) => string | undefined;

const MAX_LENGTH = 1000;
const LETTER = '[\\p{L}\\p{N}_]';
const TOKENS = new RegExp(`${LETTER}+|\\S`, 'gu');

const BLANKS: Readonly<Record<string, string>> = {
  '<name>': '([^\\s"\'`]{1,255})',
  '<number>': '(\\d{1,20})',
  '<words>': '([A-Za-z][\\w ,[\\]]{0,120})',
  '<sent>': '([^\\n]{0,128}?)',
};
const SPECIAL = /<(?:name|number|words|sent)>|\{[^{}]*\|[^{}]*\}/g;

interface Form {
  readonly pattern: RegExp;
  /** In the order of the pattern's groups. */
  readonly blanks: readonly string[];
}

/** One line of the forms. Compiling all of a library's would stall the app, so each is compiled when it may match. */
interface Line {
  readonly text: string;
  /** A message can match only if it starts with one of these. */
  readonly prefixes: readonly string[];
  form?: Form;
}

/**
 * Takes one form a line, each the beginning of a message. `{a|b}` is a choice. `<name>`, `<number>` and
 * `<words>` are kept, so they belong only where the library never puts data. `<sent>` may be anything, and is
 * kept if it is exported anyway. The form that covers most wins, and among equals the last.
 */
export function messageForms(lines: string): MessageForms {
  let parsed: Line[] | undefined;
  return (message, exported = '') => {
    parsed ??= lines
      .trim()
      .split(/\s*\n\s*/)
      .map((text) => ({ text, prefixes: prefixesOf(text) }));
    const start = message.slice(0, MAX_LENGTH);
    let best: { form: Form; match: RegExpExecArray } | undefined;
    for (const line of parsed) {
      if (!line.prefixes.some((prefix) => start.startsWith(prefix))) continue;
      line.form ??= compile(line.text);
      const match = line.form.pattern.exec(start);
      if (match && match[0].length >= (best?.match[0].length ?? 0)) best = { form: line.form, match };
    }
    if (!best) return undefined;
    const rest = message.slice(best.match[0].length);
    return fill(best.form, best.match, exported) + (rest === '' || rest === '.' ? rest : ' ?');
  };
}

/** The text before a form's first blank or choice. If it begins with a choice, each alternative. */
function prefixesOf(line: string): string[] {
  const [before = ''] = line.split(SPECIAL, 1);
  const [first = ''] = line.match(SPECIAL) ?? [];
  return before === '' && first.startsWith('{') ? first.slice(1, -1).split('|') : [before];
}

function compile(line: string): Form {
  const literal = (text: string) => text.replace(/[$()*+.?[\\\]^{}|]/g, '\\$&');
  const specials = line.match(SPECIAL) ?? [];
  const patternOf = (special = '') =>
    BLANKS[special] ??
    `(?:${special
      .slice(1, -1)
      .split('|')
      .sort((a, b) => b.length - a.length)
      .map(literal)
      .join('|')})`;
  const parts = line.split(SPECIAL).map((text, at) => literal(text) + patternOf(specials[at]));
  const end = line.endsWith('<sent>') ? '$' : `(?!(?<=${LETTER})${LETTER})`;
  return {
    pattern: new RegExp(`^${parts.join('')}${end}`, 'du'),
    blanks: specials.filter((special) => special in BLANKS),
  };
}

function fill({ blanks }: Form, match: RegExpExecArray, exported: string): string {
  const known = new Set(exported.toLowerCase().match(TOKENS));
  const isExported = (text: string) => text.split('.').every((part) => known.has(part.toLowerCase()));
  let text = '';
  let copied = 0;
  let isCertain = true;
  for (const [at, blank] of blanks.entries()) {
    const [start, end] = match.indices?.[at + 1] ?? [copied, copied];
    const found = match[0].slice(start, end);
    // Quoted data is not escaped, so what seems to follow it may be a part of it.
    if (blank === '<sent>') isCertain &&= isExported(found);
    text += match[0].slice(copied, start) + (isCertain ? found : '?');
    copied = end;
  }
  return text + match[0].slice(copied);
}
