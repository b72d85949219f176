import assert from 'node:assert/strict';
import { importSource } from '../../../support/unit.js';
import { DIALECTS, read } from './support.js';

const { StatementCache } = await importSource('src/probe/conventions/db/statement-cache.ts');
const { raw } = String;

const EVERYWHERE = [
  ["SELECT * FROM t WHERE a = 'x' AND b = 12", 'SELECT * FROM t WHERE a = ? AND b = ?'],
  ["SELECT 'it''s', '', ''''", 'SELECT ?, ?, ?'],
  ['SELECT 1.5, .5, 1e-9, 2E+3, 0xFF, 1_000, -7, +8', 'SELECT ?, ?, ?, ?, ?, ?, ?, ?'],
  [
    'SELECT a-1, a - 1, (a)-1, a * -1 FROM t2 WHERE c3 IN (-1,2)',
    'SELECT a-?, a - ?, (a)-?, a * ? FROM t2 WHERE c3 IN (?,?)',
  ],
  [
    'UPDATE t SET a = TRUE, b = false, c = NULL, truely = 1',
    'UPDATE t SET a = ?, b = ?, c = NULL, truely = ?',
  ],
  ["SELECT x'0A', DATE '2020-01-01', max'a'", 'SELECT ?, DATE ?, max?'],
  ["/* it's */ SELECT a/* 'x' */b -- it's 5\nFROM t -- end", 'SELECT a b FROM t'],
  ["SELECT '-- x', '/* y', z", 'SELECT ?, ?, z'],
  ["SELECT a FROM t WHERE b = 'never closed", 'SELECT a FROM t WHERE b = ?'],
  ['SELECT a /* never closed', 'SELECT a'],
  ['SELECT "never closed, 5', 'SELECT ?'],
  ["SELECT a FROM t WHERE b = 'it's not escaped' AND c = 1", 'SELECT a FROM t WHERE b = ?'],
  ['SELECT größe FROM 表1', 'SELECT größe FROM 表1'],
  ['', ''],
];

const PARTICULAR = {
  postgresql: [
    ['SELECT $1, $23::int, a$1, 5', 'SELECT $1, $23::int, a$1, ?'],
    ["SELECT $$it's$$, $a$ $$ $b$ $a$, $é1$x$é1$, z", 'SELECT ?, ?, ?, z'],
    ['SELECT $a$ never closed $b$', 'SELECT ?'],
    [raw`SELECT E'it\'s', e'\\', z`, 'SELECT ?, ?, z'],
    [raw`SELECT E'a'${'\n'}'it\'s', z`, 'SELECT ?\n?, z'],
    [raw`SELECT 'C:\', 'D:\', z`, 'SELECT ?, ?, z'],
    [raw`SELECT 'it\'s off', 'secret', z`, 'SELECT ?'],
    ["SELECT U&'d0061', B'101', N'x'", 'SELECT ?, ?, ?'],
    [`SELECT "it's", "a""1" FROM "t 2" WHERE b = 'x'`, `SELECT "it's", "a""1" FROM "t 2" WHERE b = ?`],
    ["SELECT a /* b /* c */ 'd */ FROM t", 'SELECT a FROM t'],
    ["SELECT a #> '{b}' -- c\r, d[1]", 'SELECT a #> ? , d[?]'],
  ],
  mysql: [
    [raw`SELECT 'it\'s', "say \"x\"", 'a\\', "b""c", z`, 'SELECT ?, ?, ?, ?, z'],
    [raw`SELECT 'C:\', 'secret', z`, 'SELECT ?'],
    [raw`SELECT 'C:\', 'secret', 'D:\', z`, 'SELECT ?'],
    [
      "SELECT `it's`, `a``1`, ?, ?? FROM t # it's\nWHERE b = 1",
      "SELECT `it's`, `a``1`, ?, ?? FROM t WHERE b = ?",
    ],
    ["SELECT a--1, 'x\ny'", 'SELECT a-?, ?'],
    ["SELECT _utf8mb4'x', b'1', 0b1, N'y'", 'SELECT ?, ?, ?, ?'],
    ["SELECT /*!50000 'a*/b', */ c /* d /* e */, f", 'SELECT /*!50000 ?, */ c , f'],
  ],
  sqlite: [
    ['PRAGMA key = "secret"', 'PRAGMA key = ?'],
    [
      'INSERT INTO "t" ("a") VALUES ("x", NULL, "y") RETURNING "a"',
      'INSERT INTO "t" ("a") VALUES (?, NULL, ?) RETURNING "a"',
    ],
    [
      'SELECT "a" FROM t WHERE "b" = "u"."b" AND c IN ("x") AND d LIKE "y"',
      'SELECT "a" FROM t WHERE "b" = "u"."b" AND c IN (?) AND d LIKE ?',
    ],
    ...[
      `INSERT INTO "t" ("a", "b") VALUES (datetime('now'), §), (lower(§), §) RETURNING "a"`,
      'INSERT INTO main.t ("a") VALUES (§) ON CONFLICT ("a") DO UPDATE SET "a" = §, "b" = excluded."b"',
      'SELECT "a" "x", coalesce("t"."b", §) AS "y" FROM "t" WHERE b = lower(§) AND "c" = (§) OR ("d" > §)',
      'SELECT key FROM "t" WHERE "a" BETWEEN § AND § AND "b" IS NOT § AND "c" IS DISTINCT FROM § ORDER BY "a"',
      'SELECT a + §, a -> §, CASE § WHEN § THEN § END, CAST(§ AS "text") FROM json_each(§) WHERE a REGEXP §',
      'UPDATE "t" SET ("a", "b") = (§, trim(upper(§), §)) WHERE "a" IN (SELECT "a" FROM "u") AND "b" IN (f(a), §)',
      'CREATE TABLE IF NOT EXISTS t ("a" DEFAULT (§) REFERENCES u ("a"), PRIMARY KEY ("a"), CHECK ("a" <> §))',
      'CREATE INDEX i ON t ("a"); SELECT RAISE(ABORT, §) FROM t JOIN u ON instr(a, §) JOIN v USING ("a")',
      'ATTACH § AS "other" KEY §; VACUUM INTO §; PRAGMA main.rekey(§); DROP TABLE "t"',
    ].map((form) => [form.replaceAll('§', '"pw"'), form.replace(/§|'now'/g, '?')]),
    ['SELECT ?, ?2, :a, @b, $c1, 3', 'SELECT ?, ?2, :a, @b, $c1, ?'],
    ["SELECT [it's], `a'`, \"b'\", 'x'", "SELECT [it's], `a'`, \"b'\", ?"],
    [raw`SELECT 'a\', ' ', z`, 'SELECT ?, ?, z'],
  ],
};

for (const [system, particular] of Object.entries(PARTICULAR)) {
  describe(`sanitising for ${system}`, () => {
    for (const [sql, text] of [...EVERYWHERE, ...particular])
      it(JSON.stringify(sql), () => assert.equal(read(system, sql).text, text));
  });
}

describe('a long statement', () => {
  it('is cut after sanitising, and summarised whole', () => {
    const sql = `SELECT '${'secret '.repeat(1000)}', ${'a, '.repeat(1000)}z FROM t`;
    const { text, summary } = read('postgresql', sql, 20);
    assert.deepEqual([text, summary], ['SELECT ?, a, a, a, …', 'SELECT t']);
  });

  // Work that grew with the square of the length would run into Mocha's time limit.
  for (const unit of ["'", '\\', "\\'", '/*', '$a', '$a$ $b', '(', 'a.', '1e', '"', '-', 'FROM a,', '_a']) {
    it(`of ${JSON.stringify(unit)} repeated is read to its end`, () => {
      for (const system of Object.keys(PARTICULAR)) {
        const { text, summary } = read(system, `SELECT z FROM ${unit.repeat(300_000 / unit.length)}`, 100);
        assert.match(text, /^SELECT z FROM.{0,87}$/);
        assert.match(summary, /^SELECT.{0,249}$/);
      }
    });
  }
});

describe('the summary', () => {
  const cases = [
    [
      'select * from Users u, app.orders as o join items i using (id) where a in (1, b)',
      'select Users app.orders items',
    ],
    ['INSERT INTO shipping (a, b) SELECT a, b FROM orders', 'INSERT shipping SELECT orders'],
    ['INSERT INTO t VALUES (1) ON CONFLICT (a) DO UPDATE SET a = 1, b = 2', 'INSERT t'],
    ['TRUNCATE TABLE ONLY a, b; LOCK TABLE c; DROP TABLE IF EXISTS d', 'TRUNCATE a b LOCK c DROP TABLE d'],
    ['INSERT OR REPLACE INTO t VALUES (1), (2)', 'INSERT t'],
    ['UPDATE ONLY t SET a = 1, b = 2 FROM u, v', 'UPDATE t u v'],
    ['DELETE FROM t USING u WHERE a = 1', 'DELETE t u'],
    ['SELECT * FROM t ORDER BY a, b FOR UPDATE OF t', 'SELECT t'],
    ['SELECT * FROM (SELECT * FROM a) x, (b JOIN c ON d), (VALUES (1), (e)) y', 'SELECT SELECT a b c'],
    ['SELECT extract(year FROM born), a IS DISTINCT FROM b, t.from FROM t', 'SELECT t'],
    ['WITH d AS (DELETE FROM a RETURNING *) INSERT INTO b SELECT * FROM d', 'DELETE a INSERT b SELECT d'],
    ['(SELECT 1 FROM a) UNION (SELECT 2 FROM b)', 'SELECT a SELECT b'],
    ['SELECT * FROM "song list"."v1"', 'SELECT "song list"."v1"'],
    ['CREATE TEMP TABLE IF NOT EXISTS t (a int REFERENCES u ON DELETE CASCADE)', 'CREATE TABLE t'],
    ['DROP INDEX CONCURRENTLY i', 'DROP INDEX i'],
    ['CREATE USER alice', 'CREATE USER'],
    ['EXPLAIN ANALYZE UPDATE t SET a = 1', 'EXPLAIN UPDATE t'],
    ['BEGIN; SAVEPOINT s123; CALL pay(1); COMMIT;', 'BEGIN SAVEPOINT CALL pay COMMIT'],
    ["COPY t (a) FROM STDIN WITH (FORMAT 'csv')", 'COPY t'],
    ["SELECT 'FROM secret' -- FROM other", 'SELECT'],
    ['gibberish 123', ''],
  ];
  for (const [sql, summary] of cases) it(sql, () => assert.equal(read('postgresql', sql).summary, summary));

  const NAMES = 'table tables abort fail replace rollback key user 2fa_codes app.2fa_codes 1st.tables'.split(
    ' ',
  );
  const UNRESERVED = {
    postgresql: ['ignore', 'delayed'],
    mysql: ['only'],
    sqlite: ['only', 'lateral', 'ignore'],
  };
  for (const [system, more] of Object.entries(UNRESERVED)) {
    it(`has a table's name in ${system}, though it is a keyword or starts with a digit`, () => {
      for (const name of [...NAMES, ...more]) {
        for (const [sql, summary] of [
          [`select a from ${name} where b = c`, `select ${name}`],
          [`select a from ${name} x join ${name} on b, ${name}`, `select ${name} ${name} ${name}`],
          [`update ${name} set a = b`, `update ${name}`],
          [`insert into ${name} (a) values (b)`, `insert ${name}`],
          [`delete from ${name}`, `delete ${name}`],
          [`create table if not exists ${name} (a int)`, `create table ${name}`],
        ]) {
          const statement = read(system, sql);
          assert.deepEqual([statement.text, statement.summary], [sql, summary]);
        }
      }
    });
  }

  it("passes over each dialect's own words before a table", () => {
    assert.equal(
      read('mysql', 'INSERT LOW_PRIORITY IGNORE t SET a = 1; LOCK TABLES u READ').summary,
      'INSERT t LOCK u',
    );
    assert.equal(read('sqlite', 'UPDATE OR FAIL fail SET a = 1').summary, 'UPDATE fail');
  });

  it('takes no number or unquoted token for a name', () => {
    const { text, summary } = read('mysql', 'SELECT 2fa.a, t.5, 1.e5 FROM 4242, 0x42, 4e+2 WHERE b = 5f3a');
    assert.deepEqual([text, summary], ['SELECT 2fa.a, t?, ? FROM ?, ?, ? WHERE b = ?', 'SELECT']);
  });

  it('is cut to 255 characters between tokens', () => {
    const { summary } = read('mysql', `SELECT 1 FROM ${Array(100).fill('table_name').join(', ')}`);
    assert.equal(summary, `SELECT${' table_name'.repeat(22)}`);
  });
});

describe('the statement cache', () => {
  it('reuses a reading until enough other texts have come', () => {
    for (const [count, padding] of [
      [1000, ''],
      [100, ' '.repeat(15_000)],
    ]) {
      const cache = new StatementCache(DIALECTS.mysql);
      const first = cache.read('SELECT 1', 100);
      assert.equal(cache.read('SELECT 1', 100), first);
      for (let n = 0; n < count; n++) cache.read(`SELECT a${n}${padding}`, 100);
      assert.notEqual(cache.read('SELECT 1', 100), first);
    }
  });

  it('follows a change of the length limit', () => {
    const cache = new StatementCache(DIALECTS.mysql);
    assert.deepEqual(
      [cache.read('SELECT 1', 100).text, cache.read('SELECT 1', 4).text],
      ['SELECT ?', 'SEL…'],
    );
  });
});
