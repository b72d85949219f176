import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { folderOf, hasVersion } from '../../support/libraries.js';
import { assertAttributes, only } from '../../support/spans.js';
import { BETTER, compareWith, describeOn, queriesOf, runWith, textsOf } from '../sqlite-drivers/support.js';

function methods({ DatabaseSync: Database, app: { see, seen } }) {
  const db = new Database('');
  // This runs before any `prepare`, which would otherwise be the first to expose the Statement class.
  see('pragma', () => db.pragma('user_version', { simple: true }));
  see('bad pragma', () => db.pragma("user_version = 1 'secret-key'"));
  see(
    'exec',
    () => db.exec('CREATE TABLE users (name TEXT); CREATE VIRTUAL TABLE notes USING fts5(body)') === db,
  );

  const insert = db.prepare('INSERT INTO users VALUES (?)');
  const add = db.transaction((name) => insert.run(name).changes);
  see('commit', () => add.immediate('secret-ann'));
  see('nested', () => db.transaction(() => add('secret-bob'))());
  see('rollback', () =>
    db.transaction(() => {
      insert.run('secret-cy');
      throw new Error('changed my mind');
    })(),
  );
  see('modes', () => [
    db.prepare('SELECT name FROM users').pluck().all(),
    db.prepare('SELECT 1').raw().get(),
  ]);
  see('bound', () => db.prepare('SELECT * FROM notes WHERE notes MATCH ?').bind('secretcolumn: a').all());
  if (db.explain) see('explain', () => db.explain('SELECT name FROM users').length > 0);
  return seen;
}

describeOn(BETTER, 'the methods of better-sqlite3', () => {
  let result;
  before(async () => {
    result = await compareWith(BETTER, methods, { format: 'cjs' });
  });
  const namesOf = (step) => queriesOf(result, step).map(({ name }) => name);

  it('traces a pragma, also one that cannot be prepared', () => {
    const expected = { 'db.query.text': 'PRAGMA user_version', 'db.namespace': ':memory:' };
    assertAttributes(only(queriesOf(result, 'pragma')), expected);
    assertAttributes(only(queriesOf(result, 'bad pragma')), { 'error.type': 'SQLITE_ERROR' });
  });

  it('traces the statements of a transaction', () => {
    assert.deepEqual(textsOf(result, 'commit'), [
      'BEGIN IMMEDIATE',
      'INSERT INTO users VALUES (?)',
      'COMMIT',
    ]);
    assert.deepEqual(namesOf('nested'), ['BEGIN', 'SAVEPOINT', 'INSERT users', 'RELEASE', 'COMMIT']);
    assert.deepEqual(namesOf('rollback'), ['BEGIN', 'INSERT users', 'ROLLBACK']);
  });

  it('traces statements in other modes', () =>
    assert.deepEqual(namesOf('modes'), ['SELECT users', 'SELECT']));

  it('redacts a value that was bound earlier from the error that quotes it', () => {
    assert.match(result.value.bound.message, /secretcolumn/);
    assert.equal(only(queriesOf(result, 'bound')).status.code, 'error');
    assert.doesNotMatch(JSON.stringify(result.spans), /secret/);
  });

  if (hasVersion('better-sqlite3', '>=13'))
    it('traces `explain`', () =>
      assert.deepEqual(textsOf(result, 'explain'), ['EXPLAIN SELECT name FROM users']));
});

const platform = `${process.platform}-${process.arch}`;
const hasEntry = existsSync(join(folderOf('better-sqlite3'), 'lib', `${platform}.js`));

describeOn({ runs: BETTER.runs && hasEntry }, "a platform's entry point of better-sqlite3", () => {
  it('is traced alone, from the first transaction', async () => {
    const main = ({ DatabaseSync: Database, app }) =>
      app.see(
        'empty',
        new Database(':memory:').transaction(() => {}),
      );
    const result = await runWith(BETTER, main, { imports: { DatabaseSync: `better-sqlite3/${platform}` } });
    assert.deepEqual(textsOf(result, 'empty'), ['BEGIN', 'COMMIT']);
  });
});
