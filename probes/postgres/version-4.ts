import { around, createSlot, type DatabaseCall, type SqlTracing, type Wrap } from 'probewright/probe';
import { end, watchRows } from './ending.js';
import { type Built, type ClientOptions, isPrepared, type Query, serverOf, tryToBuild } from './library.js';

interface Query4 extends Query {
  readonly handler: { readonly options?: ClientOptions };
  /** The queries of `sql.batch`. */
  readonly parts?: readonly Query4[];
  /** Builds once, and keeps the result for the pool. */
  build(): Built;
}

const calls = createSlot<DatabaseCall>();

export function traceVersion4(wrap: Wrap, sql: SqlTracing, sample: Query): void {
  const prototype = Object.getPrototypeOf(sample);
  wrap(prototype, 'run', around<Query4>({ before: (query) => start(sql, query) }));
  for (const name of ['resolve', 'reject']) {
    const before = (query: Query4, [outcome]: unknown[]) => {
      const call = calls.get(query);
      if (call) end(query, call, name === 'reject', outcome);
    };
    wrap(prototype, name, around({ before }), { whileDisabled: true });
  }
}

function start(sql: SqlTracing, query: Query4): void {
  const { options } = query.handler;
  if (!options) return;
  // The text of `sql.file` has not been read yet.
  const builtOf = (each: Query4) => (each.strings.length > 0 ? tryToBuild(() => each.build()) : undefined);
  const built = builtOf(query);
  const parts = query.parts?.map(builtOf);
  const call = sql.start({
    text: parts?.map((part) => part?.text ?? '') ?? built?.text,
    parameters: parts?.map((part) => part?.values) ?? built?.values,
    server: serverOf(options),
  });
  if (!call) return;
  if (built && !isPrepared(query, options)) built.text = sql.withComment(built.text, call);
  watchRows(query, call);
  calls.set(query, call);
}
