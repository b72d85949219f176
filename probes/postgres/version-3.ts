import { around, type SqlTracing, type Wrap } from 'probewright/probe';
import { end, watchRows } from './ending.js';
import { type Built, type ClientOptions, isPrepared, type Query, serverOf, tryToBuild } from './library.js';

type Settle = (outcome: unknown) => unknown;
type Query3 = Query & { readonly canceller: object } & Record<'resolve' | 'reject', Settle>;

// A query does not know its client, but all of a client's queries share one function for cancelling.
const clients = new WeakMap<object, ClientOptions>();

export function traceVersion3(wrap: Wrap, sql: SqlTracing, sample: Query3, options: ClientOptions): void {
  clients.set(sample.canceller, options);
  wrap(Object.getPrototypeOf(sample), 'handle', around<Query3>({ before: (query) => start(sql, query) }));
}

function start(sql: SqlTracing, query: Query3): void {
  const options = query.executed ? undefined : clients.get(query.canceller);
  if (!options) return;
  const built = tryToBuild(() => build(query, options));
  const call = sql.start({ text: built?.text, parameters: built?.values, server: serverOf(options) });
  if (!call) return;
  if (built?.text && !query.tagged && !isPrepared(query, options))
    query.strings = [sql.withComment(built.text, call)];
  watchRows(query, call);

  // Accessors, because a cursor replaces both functions for each batch of rows.
  for (const name of ['resolve', 'reject'] as const) {
    let settle = query[name];
    const watched: Settle = (outcome) => {
      end(query, call, name === 'reject', outcome);
      return settle(outcome);
    };
    const set = (next: Settle) => {
      settle = next;
    };
    Object.defineProperty(query, name, { get: () => watched, set });
  }
}

/** The library puts the text together only once it has a connection, and the span needs it sooner. */
function build(root: Query, options: ClientOptions): Built {
  if (!root.tagged) return { text: root.strings[0] ?? '', values: [...root.args] };
  const values: unknown[] = [];
  const isFragment = (value: unknown): value is Query => value instanceof root.constructor;
  const render = ({ strings, args }: Query): string =>
    strings.reduce((before, after, at) => before + part(before, args[at - 1]) + after);

  // biome-ignore lint/suspicious/noExplicitAny: the classes of these helpers are not exported
  function part(before: string, value: any): string {
    if (isFragment(value)) return render(value);
    if (Array.isArray(value) && isFragment(value[0])) return value.map((each) => ` ${render(each)}`).join('');
    // By their shapes, as a minifier changes their names.
    const isHelper = typeof value?.then === 'function';
    if (isHelper && typeof value.build === 'function') return value.build(before, values, [], options);
    if (isHelper && !('type' in value)) return value.value;
    return `$${values.push(isHelper ? value.value : value)}`;
  }
  return { text: render(root), values };
}
