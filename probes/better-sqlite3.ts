import {
  around,
  createSlot,
  defineProbe,
  oncePerClass,
  type SqliteQuery,
  SqliteTracing,
  sqlErrors,
  sqlOptions,
  type Wrap,
} from 'probewright/probe';

/** The app's database object, or the addon's behind it. */
interface Database {
  readonly name: string;
}

interface Statement {
  readonly source: string;
  readonly database: Database;
}

const TARGET = { package: 'better-sqlite3', versions: '>=11 <14' };

// From version 13, an entry point such as `better-sqlite3/linux-x64` makes a class of its own.
const PLATFORM_FILES = ['darwin', 'linux', 'linuxmusl', 'win32'].flatMap((system) =>
  ['arm64', 'x64'].map((cpu) => `lib/${system}-${cpu}.js`),
);

/** The methods that compile a statement. Only the first goes through the public `prepare`. */
const PREPARING = ['prepare', 'pragma', 'transaction', 'explain'];

// Values can be bound long before the run.
const boundValues = createSlot<unknown[]>();

export default defineProbe({
  id: 'better-sqlite3',
  group: 'databases',
  description: 'SQLite through better-sqlite3.',
  targets: [TARGET, ...PLATFORM_FILES.map((file) => ({ ...TARGET, file }))],
  options: sqlOptions,
  errors: sqlErrors('sqlite'),

  load: (probe) => new SqliteTracing(probe),

  attach({ exports: { prototype }, wrap }, { state: sqlite }) {
    const reachAddon = around({ before: addonTracer(wrap, sqlite) });
    wrap(prototype, 'exec', sqlite.running(describeText));
    for (const name of PREPARING) if (name in prototype) wrap(prototype, name, reachAddon);
  },
});

/** The addon's classes are not exported, so each is wrapped when its first instance shows. */
function addonTracer(wrap: Wrap, sqlite: SqliteTracing): (database: object) => void {
  const seen = new WeakSet<object>();
  const traceStatements = oncePerClass((prototype) => {
    sqlite.wrapRuns(wrap, prototype, describeStatement);
    wrap(prototype, 'bind', around({ after: rememberValues }));
  });

  return (database) => {
    if (typeof database !== 'object' || database === null || seen.has(database)) return;
    seen.add(database);
    for (const key of Object.getOwnPropertySymbols(database)) {
      const inner = Object.getOwnPropertyDescriptor(database, key)?.value;
      if (typeof inner?.prepare === 'function' && 'inTransaction' in inner)
        wrap(Object.getPrototypeOf(inner), 'prepare', sqlite.preparing(describeText, traceStatements));
    }
  };
}

function rememberValues(statement: Statement, values: unknown[], _result: unknown, threw: boolean): void {
  if (!threw) boundValues.set(statement, values);
}

function describeText(database: Database | undefined, [text]: unknown[]): SqliteQuery {
  return { text, file: database?.name };
}

function describeStatement(statement: Statement | undefined, values: unknown[]): SqliteQuery {
  return {
    text: statement?.source,
    file: statement?.database?.name,
    values: values.length > 0 ? values : boundValues.get(statement),
  };
}
