import { basename } from 'node:path';
import { rethrow } from '../../../base/rethrow.js';
import type { ProbeContext } from '../../define.js';
import { selfGuarded, type Wrap, type Wrapper } from '../../wrapping/wrap.js';
import type { DatabaseCall } from './call.js';
import { SqlTracing } from './sql.js';
import type { sqlOptions } from './sql-options.js';

export interface SqliteQuery {
  /** The statement. Anything but a string counts as unknown. */
  readonly text: unknown;
  /** The database's path or `file:` URI, if it is known. It is empty for one that has no file. */
  readonly file: string | undefined;
  /** The arguments that hold the values to bind. */
  readonly values?: readonly unknown[] | undefined;
}

/** Describes a call, or returns nothing to leave it untraced. */
type Describe<This, Args> = (self: This, args: Args) => SqliteQuery | undefined;

/** Wrappers for the methods of a synchronous SQLite library. */
export class SqliteTracing {
  readonly #sql: SqlTracing;

  constructor(probe: ProbeContext<typeof sqlOptions>) {
    this.#sql = new SqlTracing(probe, 'sqlite');
  }

  /** For a method that runs a statement to its end. */
  running<This, Args extends unknown[] = unknown[]>(describe: Describe<This, Args>): Wrapper {
    return this.#spanning(describe, (call) => call.settle(false));
  }

  /** For a method that returns an iterator. The span lasts until that is done, fails, is left or is abandoned. */
  iterating<This, Args extends unknown[] = unknown[]>(describe: Describe<This, Args>): Wrapper {
    return this.#spanning(describe, (call, iterator) => watchIterator(call, iterator as Iterator<unknown>));
  }

  /** Wraps `run`, `get`, `all` and `iterate`, the methods by which SQLite libraries run a statement. */
  wrapRuns<This>(wrap: Wrap, prototype: object, describe: Describe<This, unknown[]>): void {
    for (const name of ['run', 'get', 'all']) wrap(prototype, name, this.running(describe));
    wrap(prototype, 'iterate', this.iterating(describe));
  }

  /** For a method that compiles a statement. That gets a span only if it fails, as no run will follow. */
  preparing<This, Statement>(
    describe: Describe<This, unknown[]>,
    onPrepared: (statement: Statement, self: This, args: unknown[]) => void,
  ): Wrapper {
    return selfGuarded((original, guard) => {
      const prepared = guard(onPrepared);
      const failed = guard((self: This, args: unknown[], error: unknown) =>
        this.#start(describe(self, args))?.settle(true, error),
      );
      return function (...args) {
        try {
          const statement = original.apply(this, args);
          prepared(statement, this, args);
          return statement;
        } catch (error) {
          failed(this, args, error);
          return rethrow(error);
        }
      };
    });
  }

  // Not `follow`: entering the span's context would cost every query, and push the app's frames off
  // the stack of an error.
  #spanning<This, Args>(
    describe: Describe<This, Args>,
    onReturn: (call: DatabaseCall, result: unknown) => void,
  ): Wrapper {
    return selfGuarded((original, guard) => {
      const start = guard((self: This, args: Args) => this.#start(describe(self, args)));
      const returned = guard((call: DatabaseCall, result: unknown) => {
        onReturn(call, result);
        return true;
      });
      return function (...args) {
        const call = start(this, args as Args);
        if (!call) return original.apply(this, args);
        try {
          const result = original.apply(this, args);
          if (!returned(call, result)) call.settle(false);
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
      server: { namespace: file === undefined ? undefined : namespaceOf(file) },
    });
  }
}

/** The call is idle between two rows, so its span ends even if the app drops the iterator. */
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

// The folders may name a user, and the query of a URI may hold a key.
function namespaceOf(file: string): string {
  return basename(file.startsWith('file:') ? file.slice(5).replace(/[?#].*/s, '') : file) || ':memory:';
}
