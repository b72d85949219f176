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
  /** From Node 22.16. */
  location?(): string | null;
}

interface Statement {
  readonly sourceSQL: string;
}

interface TagStore {
  readonly db: Database;
}

const files = createSlot<string>();
// A statement does not tell its database, nor its text once that is closed.
const origins = createSlot<SqliteQuery>();

export default defineProbe({
  id: 'sqlite',
  group: 'databases',
  description: "Node's own SQLite module.",
  targets: [{ package: 'node:sqlite', versions: '>=22.13.0 <27' }],
  options: sqlOptions,
  errors: sqlErrors('sqlite'),

  load: (probe) => new SqliteTracing(probe),

  attach({ exports, wrap }, { state: sqlite }) {
    const database = exports.DatabaseSync.prototype;
    const remember = (statement: Statement, self: Database, args: unknown[]) =>
      origins.set(statement, describeText(self, args));
    wrap(database, 'exec', sqlite.running(describeText));
    wrap(database, 'prepare', sqlite.preparing(describeText, remember));
    sqlite.wrapRuns(wrap, exports.StatementSync.prototype, describeStatement);

    // The class of a tag store is not exported, and on Node 24 each store has one of its own.
    const traceStore = around({
      after(_database, _args, store, threw) {
        if (!threw) sqlite.wrapRuns(wrap, Object.getPrototypeOf(store), describeTemplate);
      },
    });
    if (database.createTagStore) wrap(database, 'createTagStore', traceStore);
  },
});

function describeText(database: Database, [text]: unknown[]): SqliteQuery {
  return { text, file: fileOf(database) };
}

function describeStatement(statement: Statement, values: unknown[]): SqliteQuery {
  const origin = origins.get(statement);
  return { text: origin?.text ?? unlessClosed(() => statement.sourceSQL), file: origin?.file, values };
}

function describeTemplate(store: TagStore | undefined, [parts, ...values]: unknown[]): SqliteQuery {
  const isTemplate = Array.isArray(parts) && parts.every((part) => typeof part === 'string');
  return { text: isTemplate ? parts.join('?') : undefined, file: fileOf(store?.db), values };
}

function fileOf(database: Database | undefined): string | undefined {
  const known = files.get(database);
  if (known !== undefined || !database?.location) return known;
  const file = unlessClosed(() => database.location?.() ?? '');
  if (file !== undefined) files.set(database, file);
  return file;
}

// The app's own call is about to fail in the same way.
function unlessClosed<Value>(read: () => Value): Value | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}
