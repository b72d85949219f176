import { type Context, context } from '@opentelemetry/api';
import { around, callbackIn, callbackInCaller, oncePerClass } from 'probewright/probe';
import type { Hooks } from './connection.js';
import { type Callback, type Config, type QueryArguments, readQuery, serverOf } from './library.js';

/** A pool, or a selection from a cluster, which has no config. */
interface Source {
  readonly config?: { readonly connectionConfig: Config };
}

const CALLER = Symbol('probewright caller');
type Waiter = Callback & { [CALLER]?: Context };

/**
 * A pool's query gets its span from the connection that runs it, so here it is enough to carry the
 * caller's context through the queue, and to record a query that never gets a connection.
 */
export function tracePools(prototype: object, { sql, wrap, guard }: Hooks): void {
  // `query` and `execute` ask for their connection before they return.
  let asking: { method: string; args: QueryArguments } | undefined;
  for (const method of ['query', 'execute']) {
    const note = around<Source, QueryArguments>({
      before(_, args) {
        asking = { method, args };
      },
      after() {
        asking = undefined;
      },
    });
    if (method in prototype) wrap(prototype, method, note);
  }

  const refuse = guard(
    ({ config }: Source, query: NonNullable<typeof asking>, parent: Context, error: unknown) => {
      const server = config ? serverOf(config.connectionConfig) : {};
      sql.start({ ...readQuery(query.method, query.args, server), parent })?.settle(true, error);
    },
  );

  const getConnection = around<Source, [Waiter?]>({
    before(source, args) {
      const [callback] = args;
      const query = asking;
      asking = undefined;
      if (typeof callback !== 'function') return undefined;
      // When a connection is lost, the next waiter asks again from there.
      if (callback[CALLER]) return callback[CALLER];
      const caller = context.active();
      args[0] = callbackIn<Waiter>(caller, callback, (failed, error) => {
        if (failed && query) refuse(source, query, caller, error);
      });
      args[0][CALLER] = caller;
      return undefined;
    },
  });
  wrap(prototype, 'getConnection', getConnection);
  if ('end' in prototype) wrap(prototype, 'end', callbackInCaller);
}

/** The class of what `of` returns is not exported. */
export function traceClusters(prototype: object, hooks: Hooks): void {
  const traceSelection = oncePerClass((selections) => tracePools(selections, hooks));
  const of = around({
    after: (_cluster, _args, selection, threw) => threw || traceSelection(selection as object),
  });
  hooks.wrap(prototype, 'of', of);
}
