// An ORM adds the statement and its values to a driver's error after the traced call has ended. If the app copies only the
// message, no span sees the ORM's error, so the statement has to be recognised by its text.

const DRIZZLE_START = 'Failed query: ';
const DRIZZLE_PARAMETERS = '\nparams: ';
const NEXT_FRAME = /\n[ \t]+at /;

/** How statements begin. One keyword is not enough, since the app's words may be "could not update the order". */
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

/** Drizzle's message is `Failed query: <statement>\nparams: <values>`. Only a stack frame shows where the values end. */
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

/** knex's message is `<statement> - <driver's message>`. `before` is the text that precedes a driver's message. */
export function withoutKnexStatement(before: string): string {
  const start = before.endsWith(' - ') ? before.search(STATEMENT_START) : -1;
  return start === -1 ? before : before.slice(0, start);
}
