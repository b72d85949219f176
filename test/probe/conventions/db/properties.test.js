import assert from 'node:assert/strict';
import fc from 'fast-check';
import { importSource } from '../../../support/unit.js';
import { read } from './support.js';

const { traceComment } = await importSource('src/probe/conventions/db/comment.ts');

const check = (...parts) => fc.assert(fc.property(...parts), { seed: 20_261, numRuns: 1500 });

const AWKWARD = [
  "'",
  '"',
  '`',
  '\\',
  '$$',
  '$',
  '--',
  '/*',
  '*/',
  '#',
  '\n',
  ' ',
  ';',
  ',',
  '[',
  ']',
  '?',
  'é',
  '😀',
];
const textOf = (...more) =>
  fc.array(fc.constantFrom(...AWKWARD, ...more), { maxLength: 8 }).map((parts) => parts.join(''));
const secret = textOf('SECRET', 'SECRET', '4242');

const doubled = (quote) => (text) => quote + text.replaceAll(quote, quote + quote) + quote;
const escaped = (quote) => (text) => quote + text.replace(/['"\\]/g, '\\$&') + quote;
const block = (text) => `/* ${text.replaceAll('*', '')} */`;
const line = (start) => (text) => `${start} ${text.replaceAll('\n', '')}\n`;

const WRITERS = {
  postgresql: {
    strings: [doubled("'"), (text) => `E${escaped("'")(text)}`, (text) => `$tag$${text}$tag$`],
    comments: [block, line('--'), (text) => `/* ${block(text)} SECRET */`],
    name: doubled('"'),
    otherMode: escaped("'"),
  },
  mysql: {
    strings: [escaped("'"), escaped('"'), (text) => `_utf8${doubled("'")(text.replaceAll('\\', '\\\\'))}`],
    comments: [block, line('--'), line('#')],
    name: doubled('`'),
    otherMode: doubled("'"),
  },
  sqlite: { strings: [doubled("'")], comments: [block, line('--')], name: doubled('"') },
};

const written = (writers) =>
  fc.tuple(fc.constantFrom(...writers), secret).map(([write, text]) => write(text));
const select = (items) => `SELECT ${items.join(', ')} FROM t`;
const assertClean = ({ text, summary }) => assert.doesNotMatch(`${text} ${summary}`, /SECRET|4242/);

for (const [system, { strings, comments, name, otherMode }] of Object.entries(WRITERS)) {
  describe(`generated statements for ${system}`, () => {
    const item = fc.oneof(
      written(strings).map((sql) => ({ sql, clean: '?' })),
      fc.constantFrom('4242', '-4242.5e+3', '0x4242').map((sql) => ({ sql, clean: '?' })),
      written(comments).map((comment) => ({ sql: `${comment}a`, clean: 'a' })),
      textOf('column').map((text) => ({ sql: name(text), clean: name(text) })),
    );
    const items = fc.array(item, { minLength: 1, maxLength: 6 });

    it('lose their literals and comments, and nothing else unless a backslash leaves doubt', () =>
      check(items, (list) => {
        const sql = select(list.map((each) => each.sql));
        const statement = read(system, sql);
        const expected = select(list.map((each) => each.clean));
        assertClean(statement);
        if (otherMode && /\\['"]/.test(sql)) assert.ok(expected.startsWith(statement.text), statement.text);
        else assert.equal(statement.text, expected);
      }));

    it('give nothing away when they break off, or are cut, anywhere', () =>
      check(items, fc.nat(), fc.nat(60), (list, at, maxLength) => {
        const sql = select(list.map((each) => each.sql));
        assertClean(read(system, sql.slice(0, at % sql.length)));
        assert.ok(read(system, sql, maxLength).text.length <= maxLength);
      }));

    if (otherMode) {
      it('give nothing away if the server has the other backslash setting', () =>
        check(fc.array(written([otherMode]), { maxLength: 6 }), (list) =>
          assertClean(read(system, select(list))),
        ));
    }

    it('take a trace comment, whatever its tracestate, and stay the same statement', () =>
      check(
        items,
        textOf('\0', '\ud800', '%'),
        fc.constantFrom('', ';', ' -- end', '; /* end */'),
        (list, state, tail) => {
          const sql = select(list.map((each) => each.sql)) + tail;
          const { commentAt } = read(system, sql);
          fc.pre(commentAt !== undefined);
          const ids = { traceId: 'a'.repeat(32), spanId: 'b'.repeat(16), traceFlags: 1 };
          const comment = traceComment({ ...ids, traceState: { serialize: () => state } });
          assert.match(comment, /^ \/\*traceparent='00-a{32}-b{16}-01'(,tracestate='[\w%-]+')?\*\/$/);
          assert.equal(sql.slice(commentAt), tail);
        },
      ));
  });
}
