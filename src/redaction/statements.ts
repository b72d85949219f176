// The Drizzle ORM and knex add the SQL statement and its values to a database driver's error message. If the
// app copies only that message into an error or log of its own, redaction never sees the ORM's error object.
// The functions here therefore recognise the statement in plain text, and remove it.

const DRIZZLE_START = 'Failed query: ';
const DRIZZLE_PARAMETERS = '\nparams: ';
const NEXT_FRAME = /\n[ \t]+at /;

/**
 * Matches the start of an SQL statement. Each pattern requires more than the first keyword, so that prose
 * such as "could not update the order" does not match.
 */
const STATEMENT_START = new RegExp(
  [
    /\bselect\s+(?:[*`"'(\d]|distinct\s|[\w.]{1,128}(?:[,(]|\s+(?:from|as)\s))/,
    /\b(?:insert(?:\s+ignore|\s+or\s+\w+)?|replace)\s+into\s/,
    /\bupdate\s+\S{1,256}\s+set\s/,
    /\bdelete\s+from\s/,
    /\bcall\s+\S{1,256}\(/,
  ]
    .map(({ source }) => source)
    .join('|'),
  'i',
);

/**
 * Replaces Drizzle's `Failed query: <statement>\nparams: <values>` with `Failed query: ?`. Nothing marks the
 * end of the values, so the text is dropped up to the next stack frame, or to its end.
 */
export function withoutDrizzleQuery(text: string): string {
  let result = '';
  let rest = text;
  for (;;) {
    const start = rest.indexOf(DRIZZLE_START);
    const parameters = start === -1 ? -1 : rest.indexOf(DRIZZLE_PARAMETERS, start);
    if (parameters === -1) return result + rest;
    result += `${rest.slice(0, start)}${DRIZZLE_START}?`;
    const end = rest.slice(parameters).search(NEXT_FRAME);
    rest = end === -1 ? '' : rest.slice(parameters + end);
  }
}

/**
 * knex formats an error message as `<statement> - <driver's message>`. Given the text `before` the driver's
 * message, returns that text without the trailing `<statement> - `, if there is one.
 */
export function withoutKnexStatement(before: string): string {
  const start = before.endsWith(' - ') ? before.search(STATEMENT_START) : -1;
  return start === -1 ? before : before.slice(0, start);
}
