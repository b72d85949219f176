import { around, createSlot, type DatabaseCall, type SqlTracing, type Wrap } from 'probewright/probe';
import {
  type BuiltQuery,
  type ClientOptions,
  describeServer,
  isPrepared,
  type Query,
  tryToBuild,
} from './library.js';
import { endQuery, watchRows } from './results.js';

interface Query4 extends Query {
  readonly handler: { readonly options?: ClientOptions };
  /** The queries that the app passed to the library's `batch` method. */
  readonly parts?: readonly Query4[];
  /**
   * Builds the query once and caches the result. The library sends that cached object, so the probe can
   * change the SQL by assigning to its `text`.
   */
  build(): BuiltQuery;
}

const calls = createSlot<DatabaseCall>();

export function traceVersion4(wrap: Wrap, sql: SqlTracing, sample: Query): void {
  const prototype = Object.getPrototypeOf(sample);
  wrap(prototype, 'run', around<Query4>({ before: (query) => start(sql, query) }));
  for (const name of ['resolve', 'reject']) {
    const before = (query: Query4, [outcome]: unknown[]) => {
      const call = calls.get(query);
      if (call) endQuery(query, call, name === 'reject', outcome);
    };
    wrap(prototype, name, around({ before }), { whileDisabled: true });
  }
}

function start(sql: SqlTracing, query: Query4): void {
  const { options } = query.handler;
  if (!options) return;
  // A query from the library's `file` method has no text yet, because the file has not been read.
  const build = (part: Query4) => (part.strings.length > 0 ? tryToBuild(() => part.build()) : undefined);
  const built = build(query);
  const parts = query.parts?.map(build);
  const call = sql.start({
    text: parts?.map((part) => part?.text ?? '') ?? built?.text,
    parameters: parts?.map((part) => part?.values) ?? built?.values,
    server: describeServer(options),
  });
  if (!call) return;
  if (built && !isPrepared(query, options)) built.text = sql.withComment(built.text, call);
  watchRows(query, call);
  calls.set(query, call);
}
