// The entry points of the libraries that reach their driver only after the app's call has returned. A method
// that calls another entry point synchronously needs no entry. A class or method that some version lacks is
// skipped. This module is plain data, because the bundler plugin reads it too.
import type { Watch } from '../../../hooks/index.js';

/**
 * What an entry point does, which decides the spans that get its origin. `transaction` covers the statements
 * that begin and end a transaction, and not the queries of the transaction's callback.
 */
export type Work = 'queries' | 'single query' | 'transaction' | 'http';

export interface EntryPoints {
  /** The path from the module's exports to the object that has the methods. */
  readonly owner: string;
  /** The names of the methods, separated by spaces. */
  readonly methods: string;
  /** `builder` is for a method that returns a thenable, which runs its queries when it is awaited. */
  readonly work: Work | 'builder';
}

export interface Library {
  readonly watch: Watch;
  readonly entryPoints: readonly EntryPoints[];
}

type Row = [owner: string, work: EntryPoints['work'], methods: string];

function library(name: string, file: string | undefined, ...rows: Row[]): Library {
  const entryPoints = rows.map(([owner, work, methods]) => ({ owner, work, methods }));
  return { watch: { package: name, file }, entryPoints };
}

const KNEX = [
  ...[
    'client',
    ...['postgres', 'mysql', 'sqlite3', 'cockroachdb', 'redshift'].map((name) => `dialects/${name}/index`),
  ].map((file) =>
    library(
      'knex',
      `lib/${file}.js`,
      ['prototype', 'builder', 'queryBuilder raw schemaBuilder'],
      ['prototype', 'transaction', 'transaction'],
    ),
  ),
  library('knex', 'lib/query/querybuilder.js', ['prototype', 'builder', 'clone']),
];

const TYPEORM = [
  library(
    'typeorm',
    'index.js',
    ['EntityManager.prototype', 'queries', 'save remove softRemove recover clear'],
    ['EntityManager.prototype', 'transaction', 'transaction'],
    [
      'SelectQueryBuilder.prototype',
      'queries',
      'getRawMany getRawAndEntities getCount getExists getManyAndCount stream',
    ],
    ...['Insert', 'Update', 'Delete'].map(
      (name): Row => [`${name}QueryBuilder.prototype`, 'queries', 'execute'],
    ),
  ),
  library('typeorm', 'query-builder/SoftDeleteQueryBuilder.js', [
    'SoftDeleteQueryBuilder.prototype',
    'queries',
    'execute',
  ]),
  ...['Postgres', 'Mysql'].map((name) =>
    library('typeorm', `driver/${name.toLowerCase()}/${name}QueryRunner.js`, [
      `${name}QueryRunner.prototype`,
      'queries',
      'query stream',
    ]),
  ),
];

const SEQUELIZE = library(
  'sequelize',
  'lib/index.js',
  [
    'Model',
    'queries',
    'findAll count aggregate findOrCreate findCreateFind upsert bulkCreate update increment destroy restore',
  ],
  ['Model.prototype', 'queries', 'save destroy restore'],
  ['prototype', 'queries', 'query'],
  ['prototype', 'transaction', 'transaction'],
);

const DRIZZLE = ['Pg', 'MySql', 'SQLite'].flatMap((dialect) =>
  ['js', 'cjs'].flatMap((extension) => {
    const file = (name: string, ...rows: Row[]) =>
      library('drizzle-orm', `${dialect.toLowerCase()}-core/${name}.${extension}`, ...rows);
    const database = `${dialect === 'SQLite' ? 'Base' : ''}${dialect}Database.prototype`;
    return [
      file('db', [database, 'builder', 'delete execute $count'], [database, 'transaction', 'transaction']),
      file('query-builders/select', [`${dialect}SelectBuilder.prototype`, 'builder', 'from']),
      file('query-builders/insert', [`${dialect}InsertBuilder.prototype`, 'builder', 'values select']),
      file('query-builders/update', [`${dialect}UpdateBuilder.prototype`, 'builder', 'set']),
      file('query-builders/query', ['RelationalQueryBuilder.prototype', 'builder', 'findMany findFirst']),
    ];
  }),
);

const MONGOOSE = library(
  'mongoose',
  undefined,
  [
    'Model',
    'builder',
    'find findOne findOneAndUpdate findOneAndReplace findOneAndDelete where distinct aggregate',
  ],
  [
    'Model',
    'builder',
    'countDocuments estimatedDocumentCount updateOne updateMany replaceOne deleteOne deleteMany',
  ],
  ['Model', 'queries', 'create insertMany bulkWrite bulkSave populate'],
  ['Model.prototype', 'queries', 'save'],
);

const MONGODB = library(
  'mongodb',
  undefined,
  [
    'Collection.prototype',
    'queries',
    'insertOne insertMany bulkWrite updateOne updateMany replaceOne deleteOne deleteMany',
  ],
  ['Collection.prototype', 'queries', 'findOne findOneAndUpdate findOneAndReplace findOneAndDelete'],
  [
    'Collection.prototype',
    'queries',
    'countDocuments estimatedDocumentCount distinct createIndex createIndexes drop',
  ],
  ['Db.prototype', 'queries', 'command createCollection dropCollection dropDatabase'],
  // `next` runs for every document, and calls `fetchBatch` only when it needs the server.
  ['AbstractCursor.prototype', 'queries', 'toArray forEach fetchBatch'],
);

/** The files with the `Query` class of Postgres.js, which has no method to wrap. See `postgres.ts`. */
export const POSTGRES = ['src/query.js', 'cjs/src/query.js'].map((file) => library('postgres', file));

export const LIBRARIES: readonly Library[] = [
  ...KNEX,
  ...TYPEORM,
  SEQUELIZE,
  ...DRIZZLE,
  MONGOOSE,
  MONGODB,
  ...POSTGRES,
  library('mysql2', 'lib/pool.js', ['prototype', 'single query', 'query execute']),
  library('mysql', 'lib/Pool.js', ['prototype', 'single query', 'query']),
  // An instance binds `request` when it is created, and looks `_request` up on each call.
  library('axios', undefined, ['Axios.prototype', 'http', '_request']),
];
