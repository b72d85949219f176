// `node:sqlite` is native code with no internal JavaScript layer, so the probe wraps its public methods:
// `exec` and `prepare` of a database, and `run`, `get`, `all` and `iterate` of statements and of tag stores
// (the objects that `createTagStore` returns, which run SQL from tagged templates).
import {
  around,
  createSlot,
  defineProbe,
  type SqliteQuery,
  SqliteTracing,
  sqlErrors,
  sqlOptions,
} from 'probewright/probe';

interface Database {
  /** Available from Node 22.16. */
  location?(): string | null;
}

interface Statement {
  readonly sourceSQL: string;
}

interface TagStore {
  readonly db: Database;
}

/** Caches the file path of each database. */
const databaseFiles = createSlot<string>();
/**
 * The text and database file of each statement, saved by `prepare`. A statement does not expose its database,
 * and its `sourceSQL` throws once the database is closed.
 */
const preparedQueries = createSlot<SqliteQuery>();

/** Traces statements run through `node:sqlite`, with a client span and a duration metric for each. */
export default defineProbe({
  id: 'sqlite',
  group: 'databases',
  description: 'Traces SQLite statements run with `node:sqlite`.',
  targets: [{ package: 'node:sqlite', versions: '>=22.13.0 <27' }],
  options: sqlOptions,
  errors: sqlErrors('sqlite'),

  load: (probe) => new SqliteTracing(probe),

  attach({ exports, wrap }, { state: sqlite }) {
    const database = exports.DatabaseSync.prototype;
    const remember = (statement: Statement, self: Database, args: unknown[]) =>
      preparedQueries.set(statement, describeText(self, args));
    wrap(database, 'exec', sqlite.running(describeText));
    wrap(database, 'prepare', sqlite.preparing(describeText, remember));
    sqlite.wrapRuns(wrap, exports.StatementSync.prototype, describeStatement);

    // The tag store class is not exported, and on Node 24 every store has a separate class. So wrap the class
    // of each store as it is created.
    const traceStore = around({
      after(_database, _args, store, threw) {
        if (!threw) sqlite.wrapRuns(wrap, Object.getPrototypeOf(store), describeTemplate);
      },
    });
    if (database.createTagStore) wrap(database, 'createTagStore', traceStore);
  },
});

function describeText(database: Database, [text]: unknown[]): SqliteQuery {
  return { text, file: getDatabaseFile(database) };
}

function describeStatement(statement: Statement, values: unknown[]): SqliteQuery {
  const prepared = preparedQueries.get(statement);
  return { text: prepared?.text ?? unlessClosed(() => statement.sourceSQL), file: prepared?.file, values };
}

function describeTemplate(store: TagStore | undefined, [parts, ...values]: unknown[]): SqliteQuery {
  const isTemplate = Array.isArray(parts) && parts.every((part) => typeof part === 'string');
  return { text: isTemplate ? parts.join('?') : undefined, file: getDatabaseFile(store?.db), values };
}

function getDatabaseFile(database: Database | undefined): string | undefined {
  const known = databaseFiles.get(database);
  if (known !== undefined || !database?.location) return known;
  const file = unlessClosed(() => database.location?.() ?? '');
  if (file !== undefined) databaseFiles.set(database, file);
  return file;
}

/**
 * Returns the result of `read`, or `undefined` if `read` throws because the database is closed. The app still
 * gets an error, because its own call to the closed database throws too.
 */
function unlessClosed<Value>(read: () => Value): Value | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}
