// A library's error messages may quote user data, in ways that change between releases and servers, so
// searching a message for the data is unreliable. Redaction uses an allowlist instead: a probe lists message
// templates ("forms") that contain no data, and only the part of a message that matches a form is exported.

/**
 * A function created by {@link messageForms} that redacts an error message.
 *
 * @param message The original message.
 * @param exported Text that is exported anyway, such as the sanitised SQL statement. A `<sent>` placeholder
 *   keeps its value only if the value occurs in this text.
 * @returns The start of the message that matches a form, followed by ` ?` in place of any remainder, or
 *   `undefined` if no form matches.
 */
export type MessageForms = (message: string, exported?: string) => string | undefined;

/** Only this many characters of a message are matched, which bounds the time spent in regular expressions. */
const MAX_MATCH_LENGTH = 1000;
const WORD_CHARACTER = '[\\p{L}\\p{N}_]';
/** Splits a text into words and single punctuation characters. */
const TOKENS = new RegExp(`${WORD_CHARACTER}+|\\S`, 'gu');

/** The regular expression source for each placeholder. Each has exactly one capture group. */
const PLACEHOLDERS: Readonly<Record<string, string>> = {
  '<name>': '([^\\s"\'`]{1,255})',
  '<number>': '(\\d{1,20})',
  '<words>': '([A-Za-z][\\w ,[\\]]{0,120})',
  '<sent>': '([^\\n]{0,128}?)',
};
const PLACEHOLDER_OR_CHOICE = /<(?:name|number|words|sent)>|\{[^{}]*\|[^{}]*\}/g;

interface CompiledForm {
  readonly pattern: RegExp;
  /** The form's placeholders, in the order of the pattern's capture groups. */
  readonly placeholders: readonly string[];
}

/**
 * One line of the list of forms. Compiling every form at once would block the app, so a form is compiled only
 * when a message first starts with one of its `prefixes`.
 */
interface Line {
  readonly text: string;
  /** A message can match the form only if it starts with one of these strings. */
  readonly prefixes: readonly string[];
  form?: CompiledForm;
}

/**
 * Creates a function that redacts a library's error messages, for use in a probe's `errors.safeMessage`. The
 * function keeps the start of a message that matches one of the listed templates ("forms") and replaces the
 * rest with `?`. If several forms match, the longest match is used. In a tie, the form listed last is used.
 *
 * A form is literal text that may contain:
 * - `{a|b}`, which matches either alternative. An alternative may be empty.
 * - `<name>` (no spaces or quotes), `<number>` and `<words>`. The matched text is exported, so use them only
 *   where the library never puts user data.
 * - `<sent>`, which matches any short text on one line. The text is exported only if it also occurs in the
 *   function's `exported` argument. Otherwise it and all later placeholders become `?`.
 *
 * @param lines The forms, one per line. Indentation and blank lines are ignored.
 * @example
 * const redact = messageForms(`
 *   Connection {closed|refused}
 *   Duplicate key in index <name>
 * `);
 * redact('Duplicate key in index by_email (ann@example.com)'); // 'Duplicate key in index by_email ?'
 * redact('Something else'); // undefined
 */
export function messageForms(lines: string): MessageForms {
  let parsed: Line[] | undefined;
  return (message, exported = '') => {
    parsed ??= lines
      .trim()
      .split(/\s*\n\s*/)
      .map((text) => ({ text, prefixes: listPrefixes(text) }));
    const start = message.slice(0, MAX_MATCH_LENGTH);
    let best: { form: CompiledForm; match: RegExpExecArray } | undefined;
    for (const line of parsed) {
      if (!line.prefixes.some((prefix) => start.startsWith(prefix))) continue;
      line.form ??= compile(line.text);
      const match = line.form.pattern.exec(start);
      if (match && match[0].length >= (best?.match[0].length ?? 0)) best = { form: line.form, match };
    }
    if (!best) return undefined;
    const rest = message.slice(best.match[0].length);
    const ending = rest === '' || rest === '.' ? rest : ' ?';
    return formatMatch(best.form, best.match, exported) + ending;
  };
}

/**
 * Returns the literal text before a form's first placeholder or `{a|b}` choice. If the form starts with a
 * choice, returns the choice's alternatives instead.
 */
function listPrefixes(line: string): string[] {
  const [before = ''] = line.split(PLACEHOLDER_OR_CHOICE, 1);
  const [first = ''] = line.match(PLACEHOLDER_OR_CHOICE) ?? [];
  return before === '' && first.startsWith('{') ? first.slice(1, -1).split('|') : [before];
}

function escapeRegExp(text: string): string {
  return text.replace(/[$()*+.?[\\\]^{}|]/g, '\\$&');
}

/** Converts `{a|b}` to a regular expression source that tries the longest alternative first. */
function compileChoice(choice: string): string {
  const alternatives = choice.slice(1, -1).split('|');
  alternatives.sort((a, b) => b.length - a.length);
  return `(?:${alternatives.map(escapeRegExp).join('|')})`;
}

function compile(line: string): CompiledForm {
  const variables = line.match(PLACEHOLDER_OR_CHOICE) ?? [];
  const parts = line.split(PLACEHOLDER_OR_CHOICE).map((literal, index) => {
    const variable = variables[index] ?? '';
    return escapeRegExp(literal) + (PLACEHOLDERS[variable] ?? compileChoice(variable));
  });
  // If the form ends with `<sent>`, the match must reach the end of the message. Otherwise the match may end
  // anywhere except in the middle of a word.
  const end = line.endsWith('<sent>') ? '$' : `(?!(?<=${WORD_CHARACTER})${WORD_CHARACTER})`;
  return {
    pattern: new RegExp(`^${parts.join('')}${end}`, 'du'),
    placeholders: variables.filter((variable) => variable in PLACEHOLDERS),
  };
}

/** Returns the matched text, with `?` for each placeholder value that may be user data. */
function formatMatch({ placeholders }: CompiledForm, match: RegExpExecArray, exported: string): string {
  const exportedTokens = new Set(exported.toLowerCase().match(TOKENS));
  const isExported = (text: string) =>
    text.split('.').every((part) => exportedTokens.has(part.toLowerCase()));
  let text = '';
  let position = 0;
  let isSafe = true;
  for (const [index, placeholder] of placeholders.entries()) {
    const [start, end] = match.indices?.[index + 1] ?? [position, position];
    const value = match[0].slice(start, end);
    // Libraries do not escape the data that they quote, so data can imitate the rest of a form. Once a
    // `<sent>` value is redacted, the values of later placeholders may be more of that data, so they are
    // redacted too.
    if (placeholder === '<sent>' && !isExported(value)) isSafe = false;
    text += match[0].slice(position, start) + (isSafe ? value : '?');
    position = end;
  }
  return text + match[0].slice(position);
}
