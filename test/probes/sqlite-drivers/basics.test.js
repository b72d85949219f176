import assert from 'node:assert/strict';
import { assertAttributes, names, only } from '../../support/spans.js';
import { BETTER, BUILT_IN, compareWith, describeOn, queriesOf, runWith, textsOf } from './support.js';

function shop({ DatabaseSync, app: { see, seen, suppressed } }) {
  const db = new DatabaseSync(`${process.cwd()}/shop.db`);
  db.exec(`CREATE TABLE users (id INTEGER PRIMARY KEY, name TEXT UNIQUE);
    CREATE TRIGGER closed BEFORE DELETE ON users BEGIN SELECT RAISE(ABORT, 'ask secretboss first'); END`);
  const insert = db.prepare('INSERT INTO users (name) VALUES (?)');
  const all = db.prepare('SELECT name FROM users');

  see('exec', () => void db.exec("INSERT INTO users VALUES (1, 'secret-ann')"));
  see('run', () => [insert.run('secret-bob'), insert.run('secret-cy')]);
  see('get', () => db.prepare('SELECT id FROM users WHERE name = :name').get({ name: 'secret-bob' }));
  see('all', () => all.all());
  see('prepare', () => void db.prepare('SELECT 1'));
  see('suppressed', () => suppressed(() => [all.get(), [...all.iterate()]]));
  see('memory', () => void new DatabaseSync(':memory:').exec('SELECT 1'));

  see('iterate', () => {
    const rows = [];
    for (const row of all.iterate()) rows.push(row, db.prepare('SELECT 1 AS inside').get());
    return rows;
  });
  see('break', () => {
    const rows = all.iterate();
    for (const row of rows) if (row) break;
    return [db.prepare('SELECT 1 AS later').get(), Object.keys(rows), rows[Symbol.iterator]() === rows];
  });

  see('unique', () => insert.run('secret-bob'));
  see('syntax', () => db.prepare("SELECT 1 FROM users 'a' 'secret-dee'"));
  see('syntax exec', () => db.exec("SELECT 'secret-dee"));
  see('quoted row', () => db.exec(`INSERT INTO users VALUES (unixepoch('now'), "secretpw")`));
  see('quoted argument', () => db.prepare('SELECT id FROM users WHERE name = lower("secretpw")'));
  see('raised', () => db.exec('DELETE FROM users'));
  see('unquoted', () => db.prepare('ATTACH ? AS other').run('missing/secretfolder/other.db'));
  see('row', () => [...db.prepare("SELECT json_extract('{}', name) FROM users").iterate()]);
  see('own', () => {
    const thrown = new RangeError('from a function');
    db.function('fail', () => {
      throw thrown;
    });
    try {
      db.prepare('SELECT fail()').get();
    } catch (error) {
      return error === thrown;
    }
  });
  see('no text', () => db.exec(1));
  db.close();
  see('closed', () => all.all());
  see('closed exec', () => db.exec('SELECT 1'));
  return seen;
}

async function switched({ DatabaseSync, app: { see }, Instrumentation, probe }) {
  const db = new DatabaseSync(':memory:');
  const instrumentation = new Instrumentation([probe({ 'capture-parameters': true })]);
  const enable = (enabled) => instrumentation.configure({ probes: { [probe.id]: { enabled } } });
  await instrumentation.start();

  see('listed', () => db.prepare('SELECT ?, ?').get(1, 'two'));
  see('named', () => db.prepare('SELECT :a').get({ a: 1 }));
  see('in flight', () => {
    for (const _ of db.prepare('SELECT 1 UNION SELECT 2').iterate()) enable(false);
  });
  const early = db.prepare('SELECT 1 AS early');
  see('disabled', () => early.get());
  enable(true);
  see('enabled', () => early.get());

  let isCollected = false;
  const registry = new FinalizationRegistry(() => (isCollected = true));
  see('abandoned', () => {
    const rows = db.prepare('SELECT 1 UNION SELECT 2').iterate();
    registry.register(rows);
    rows.next();
  });
  while (!isCollected) {
    globalThis.gc();
    await new Promise(setImmediate);
  }
  await instrumentation.close();
  see('closed', () => early.get());
  return Boolean(registry);
}

for (const library of [BUILT_IN, BETTER]) {
  describeOn(library, `the ${library.id} probe, in an ES module`, () => {
    let result;
    before(async () => {
      result = await compareWith(library, shop);
    });
    const querySpans = () => result.spans.filter(({ scope }) => scope === `probewright/${library.id}`);

    it('gives a statement a span without its literals', () => {
      const span = only(queriesOf(result, 'exec'));
      assert.deepEqual([span.name, span.status], ['INSERT users', { code: 'unset' }]);
      assert.deepEqual(span.attributes, {
        'db.system.name': 'sqlite',
        ...(library.tellsFile && { 'db.namespace': 'shop.db' }),
        'db.query.summary': 'INSERT users',
        'db.query.text': 'INSERT INTO users VALUES (?, ?)',
      });
    });

    const steps = {
      run: Array(2).fill('INSERT INTO users (name) VALUES (?)'),
      get: ['SELECT id FROM users WHERE name = :name'],
      all: ['SELECT name FROM users'],
      prepare: [],
      suppressed: [],
      // Spans arrive in the order in which they ended.
      iterate: [...Array(3).fill('SELECT ? AS inside'), 'SELECT name FROM users'],
      break: ['SELECT name FROM users', 'SELECT ? AS later'],
    };
    for (const [step, texts] of Object.entries(steps))
      it(`gives each run one span: ${step}`, () => assert.deepEqual(textsOf(result, step), texts));

    it("names the database by its file's base name, or `:memory:`", function () {
      if (!library.tellsFile) this.skip();
      assertAttributes(only(queriesOf(result, 'all')), { 'db.namespace': 'shop.db' });
      assertAttributes(only(queriesOf(result, 'memory')), { 'db.namespace': ':memory:' });
    });

    it('measures every span', () => {
      const { points } = only(result.metrics, 'db.client.operation.duration');
      assert.equal(
        points.reduce((sum, { count }) => sum + count, 0),
        querySpans().length,
      );
    });

    const codes = {
      unique: 'SQLITE_CONSTRAINT_UNIQUE',
      raised: 'SQLITE_CONSTRAINT_TRIGGER',
      syntax: 'SQLITE_ERROR',
      'syntax exec': 'SQLITE_ERROR',
      unquoted: 'SQLITE_CANTOPEN',
      row: 'SQLITE_ERROR',
    };
    for (const [step, code] of Object.entries(codes)) {
      it(`records the name of the result code: ${step}`, () => {
        const span = only(queriesOf(result, step));
        assert.deepEqual([span.status.code, names(span.events)], ['error', ['exception']]);
        assertAttributes(span, { 'db.response.status_code': code, 'error.type': code });
      });
    }

    it("records errors that are not SQLite's, and rethrows the very same", () => {
      assert.equal(result.value.own, true);
      assert.equal(only(queriesOf(result, 'own')).status.message, 'from a function');
      for (const step of ['own', 'no text', 'closed', 'closed exec']) {
        const { status, attributes } = only(queriesOf(result, step));
        assert.deepEqual([status.code, attributes['db.response.status_code']], ['error', undefined]);
      }
    });

    it('exports no data, while the app gets all of it', () => {
      for (const step of ['syntax', 'quoted row', 'quoted argument', 'raised', 'unquoted', 'row'])
        assert.match(result.value[step].message, /secret/);
      assert.doesNotMatch(JSON.stringify([result.spans, result.metrics]), /secret/);
      assert.equal(only(queriesOf(result, 'unique')).status.message, 'UNIQUE constraint failed: users.name');
    });
  });

  describeOn(library, `the ${library.id} probe, started late in CommonJS`, () => {
    let result;
    before(async () => {
      result = await runWith(library, switched, {
        format: 'cjs',
        imports: { '{ Instrumentation }': 'probewright', probe: `probewright/probes/${library.id}` },
        config: { enabled: false },
        nodeArgs: ['--expose-gc'],
      });
    });

    it('records parameters when asked to', () => {
      const listed = { 'db.query.parameter.0': '1', 'db.query.parameter.1': 'two' };
      assertAttributes(only(queriesOf(result, 'listed')), listed);
      assertAttributes(only(queriesOf(result, 'named')), { 'db.query.parameter.a': '1' });
    });

    it('ends an iteration during which it is disabled', () => {
      assert.deepEqual(textsOf(result, 'in flight'), ['SELECT ? UNION SELECT ?']);
    });

    it('creates no spans while disabled and after closing', () => {
      assert.deepEqual([textsOf(result, 'disabled'), textsOf(result, 'closed')], [[], []]);
    });

    it('traces a statement that was prepared while the probe was disabled', () => {
      assert.deepEqual(textsOf(result, 'enabled'), ['SELECT ? AS early']);
    });

    it('lets an abandoned iterator be collected, and ends its span', () => {
      assert.equal(only(queriesOf(result, 'abandoned')).status.code, 'unset');
    });
  });
}
