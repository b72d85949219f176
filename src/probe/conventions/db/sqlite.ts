import { basename } from 'node:path';
import { rethrow } from '../../../base/rethrow.js';
import type { ProbeContext } from '../../define.js';
import { selfGuarded, type Wrap, type Wrapper } from '../../wrapping/wrap.js';
import type { DatabaseCall } from './call.js';
import { SqlTracing } from './sql.js';
import type { sqlOptions } from './sql-options.js';

/** Describes a SQLite call to {@link SqliteTracing}. */
export interface SqliteQuery {
  /** The statement. Any value other than a string counts as unknown. */
  readonly text: unknown;
  /**
   * The database's path or `file:` URI. Use `''` for an in-memory database, and `undefined` if it is unknown.
   */
  readonly file: string | undefined;
  /**
   * The values to bind, as the app passed them. They are recorded only with the `capture-parameters` option.
   */
  readonly values?: readonly unknown[] | undefined;
}

/** Describes a call. Return `undefined` to leave the call untraced. */
type Describe<This, Args> = (self: This, args: Args) => SqliteQuery | undefined;

/**
 * Creates wrappers that trace the methods of a synchronous SQLite library. Construct this class in the
 * probe's `load` function. The probe must declare `options: sqlOptions`.
 *
 * @example
 * const sqlite = new SqliteTracing(context);
 * const traceExec = sqlite.running((db: Database, args) => ({ text: args[0], file: db.name }));
 * wrap(Database.prototype, 'exec', traceExec);
 */
export class SqliteTracing {
  readonly #sql: SqlTracing;

  /** Takes the context that is passed to the probe's `load`. */
  constructor(probe: ProbeContext<typeof sqlOptions>) {
    this.#sql = new SqlTracing(probe, 'sqlite');
  }

  /** Creates a wrapper for a method that runs a statement to completion before it returns. */
  running<This, Args extends unknown[] = unknown[]>(describe: Describe<This, Args>): Wrapper {
    return this.#createWrapper(describe, (call) => call.settle(false));
  }

  /**
   * Creates a wrapper for a method that returns an iterator of rows. The span ends when the iterator finishes
   * or throws, or when the app closes or abandons it.
   */
  iterating<This, Args extends unknown[] = unknown[]>(describe: Describe<This, Args>): Wrapper {
    return this.#createWrapper(describe, (call, iterator) =>
      watchIterator(call, iterator as Iterator<unknown>),
    );
  }

  /** Wraps `run`, `get`, `all` and `iterate` on the prototype of a library's prepared statements. */
  wrapRuns<This>(wrap: Wrap, prototype: object, describe: Describe<This, unknown[]>): void {
    for (const name of ['run', 'get', 'all']) wrap(prototype, name, this.running(describe));
    wrap(prototype, 'iterate', this.iterating(describe));
  }

  /**
   * Creates a wrapper for a method that prepares a statement. Preparing gets a span only if it fails, because
   * no later run of the statement will then show the error. On success, `onPrepared` is called with the
   * prepared statement.
   */
  preparing<This, Statement>(
    describe: Describe<This, unknown[]>,
    onPrepared: (statement: Statement, self: This, args: unknown[]) => void,
  ): Wrapper {
    return selfGuarded((original, guard) => {
      const notifyPrepared = guard(onPrepared);
      const recordFailure = guard((self: This, args: unknown[], error: unknown) =>
        this.#start(describe(self, args))?.settle(true, error),
      );
      return function (...args) {
        try {
          const statement = original.apply(this, args);
          notifyPrepared(statement, this, args);
          return statement;
        } catch (error) {
          recordFailure(this, args, error);
          return rethrow(error);
        }
      };
    });
  }

  // The probe API's general-purpose wrapper, `follow`, is not used here, because it calls the library's
  // method in the span's context. Entering that context would slow down every query, and the extra stack
  // frames would push the app's frames out of an error's stack trace.
  #createWrapper<This, Args>(
    describe: Describe<This, Args>,
    onReturn: (call: DatabaseCall, result: unknown) => void,
  ): Wrapper {
    return selfGuarded((original, guard) => {
      const start = guard((self: This, args: Args) => this.#start(describe(self, args)));
      const notifyReturn = guard((call: DatabaseCall, result: unknown) => {
        onReturn(call, result);
        return true;
      });
      return function (...args) {
        const call = start(this, args as Args);
        if (!call) return original.apply(this, args);
        try {
          const result = original.apply(this, args);
          // `notifyReturn` is guarded, so it returns `undefined` if `onReturn` threw or if the probe has been
          // disabled. In both cases, end the span here.
          if (!notifyReturn(call, result)) call.settle(false);
          return result;
        } catch (error) {
          call.settle(true, error);
          return rethrow(error);
        }
      };
    });
  }

  #start(query: SqliteQuery | undefined): DatabaseCall | undefined {
    if (!query) return undefined;
    const { text, file, values } = query;
    return this.#sql.start({
      text: typeof text === 'string' ? text : undefined,
      parameters: values?.length === 1 && isCollection(values[0]) ? values[0] : values,
      server: { namespace: file === undefined ? undefined : toNamespace(file) },
    });
  }
}

/**
 * Ends the call's span when the iterator finishes, throws or is closed. The app may also abandon the
 * iterator, so `markIdle` starts a timeout that ends the span if the app does not read the next row.
 */
function watchIterator(call: DatabaseCall, iterator: Iterator<unknown>): void {
  for (const name of ['next', 'return'] as const) {
    const original = iterator[name] as () => IteratorResult<unknown>;
    function value(this: unknown, ...args: []) {
      try {
        const step = original.apply(this, args);
        if (name === 'return' || step.done) call.settle(false);
        else call.markIdle();
        return step;
      } catch (error) {
        call.settle(true, error);
        return rethrow(error);
      }
    }
    Object.defineProperty(iterator, name, { value, writable: true, configurable: true });
  }
  call.markIdle();
}

function isCollection(value: unknown): boolean {
  return typeof value === 'object' && value !== null && !ArrayBuffer.isView(value);
}

/**
 * Returns the value of `db.namespace`, which is only the file's name. The directories may contain a user
 * name, and a URI's query may contain an encryption key.
 */
function toNamespace(file: string): string {
  const path = file.startsWith('file:') ? file.slice('file:'.length).replace(/[?#].*/s, '') : file;
  return basename(path) || ':memory:';
}
