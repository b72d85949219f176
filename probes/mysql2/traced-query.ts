import { type Context, context } from '@opentelemetry/api';
import {
  around,
  callbackIn,
  createSlot,
  type DatabaseCall,
  type Followed,
  type SqlQuery,
  type SqlTracing,
} from 'probewright/probe';
import { type Callback, type Command, type Connection, isCommand } from './library.js';
import { Session } from './session.js';

const tracedQueries = createSlot<TracedQuery>();

/**
 * The tracing state of one statement on a connection. It exists even if the statement gets no span, so that
 * callbacks and listeners still run in the caller's context.
 */
export class TracedQuery implements Followed {
  readonly caller = context.active();
  readonly context: Context;
  readonly call: DatabaseCall | undefined;
  readonly #session: Session;
  /** Whether the connection was already closing, in which case mysql2 rejects the command. */
  readonly #isRefused: boolean;

  static of(command: unknown): TracedQuery | undefined {
    return tracedQueries.get(command);
  }

  /**
   * Starts the span, and wraps the app's callback so that calling it ends the span. If `args[0]` is a command
   * object, the callback is its `onResult`. Otherwise the callback is the first function in `args`.
   */
  constructor(sql: SqlTracing, connection: Connection, query: SqlQuery, args: unknown[]) {
    this.#session = Session.of(connection);
    this.#isRefused = connection.addCommand === connection._addCommandClosedState;
    this.call = sql.start(query);
    this.context = this.call?.context ?? this.caller;
    if (this.call) this.#session.add(this.call);

    const callbackIndex = args.findIndex((arg) => typeof arg === 'function');
    if (isCommand(args[0])) {
      this.#adopt(args[0]);
    } else if (callbackIndex !== -1) {
      args[callbackIndex] = callbackIn(this.caller, args[callbackIndex] as Callback, this.end);
    }
  }

  readonly end = (failed: boolean, error?: unknown): void => {
    if (this.call) this.#session.settle(this.call, failed, error);
  };

  /**
   * Called when mysql2's `query` or `execute` method returns or throws. `outcome` is the returned command
   * object or the thrown error. It is never the query's result, which arrives later.
   */
  settle(threw: boolean, outcome: unknown): void {
    if (threw) {
      this.end(true, outcome);
    } else if (this.#isRefused) {
      // The connection was closing, so mysql2 rejected the command. If the app gave no callback, mysql2 emits
      // the error on the connection, and the command emits no event that would end the span. So end it now.
      this.end(true);
    } else if (!tracedQueries.get(outcome)) {
      tracedQueries.set(outcome as Command, this);
    }
  }

  /**
   * Tracks a command object that a pool or the app created, which already holds its callback. The same object
   * may be run again. So its callback is wrapped only once, and the wrapper looks up the latest
   * `TracedQuery`.
   */
  #adopt(command: Command): void {
    const hasRunBefore = tracedQueries.get(command) !== undefined;
    tracedQueries.set(command, this);
    const { onResult } = command;
    if (hasRunBefore || !onResult) return;
    const endAndCallBack: typeof onResult = function (this: unknown, ...results) {
      const { caller, end } = tracedQueries.get(command) as TracedQuery;
      end(Boolean(results[0]), results[0]);
      return context.with(caller, onResult, this, ...results);
    };
    command.onResult = endAndCallBack;
  }
}

/**
 * The wrapper for a command's `emit`. It ends the span, and runs the app's listeners in the caller's context.
 *
 * The probe does not add listeners of its own. Node throws an `error` event that has no listener, so a
 * listener from the probe would hide errors that the app does not handle.
 */
export const commandEvents = around<Command, [event: string, error?: unknown]>({
  before(command, [event, error]) {
    const traced = tracedQueries.get(command);
    if (!traced) return undefined;
    if (event === 'error') traced.end(true, error);
    else if (event === 'end' && !command.onResult) traced.end(false);
    return command.listenerCount(event) > 0 ? traced.caller : undefined;
  },
});
