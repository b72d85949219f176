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

const exchanges = createSlot<Exchange>();

/** One statement on its way through a connection. It has a caller even if it has no span. */
export class Exchange implements Followed {
  readonly caller = context.active();
  readonly context: Context;
  readonly call: DatabaseCall | undefined;
  readonly #session: Session;
  readonly #isRefused: boolean;

  static of(command: unknown): Exchange | undefined {
    return exchanges.get(command);
  }

  /** It replaces the callback among `args`, which is the first function there. */
  constructor(sql: SqlTracing, connection: Connection, query: SqlQuery, args: unknown[]) {
    this.#session = Session.of(connection);
    this.#isRefused = connection.addCommand === connection._addCommandClosedState;
    this.call = sql.start(query);
    this.context = this.call?.context ?? this.caller;
    if (this.call) this.#session.add(this.call);

    const at = args.findIndex((arg) => typeof arg === 'function');
    if (isCommand(args[0])) this.#adopt(args[0]);
    else if (at !== -1) args[at] = callbackIn(this.caller, args[at] as Callback, this.end);
  }

  readonly end = (failed: boolean, error?: unknown): void => {
    if (this.call) this.#session.settle(this.call, failed, error);
  };

  /** The method has thrown, or has returned its command. */
  settle(threw: boolean, outcome: unknown): void {
    if (threw) this.end(true, outcome);
    // Without a callback, the refusal went to the connection's listeners, and the command stays silent.
    else if (this.#isRefused) this.end(true);
    else if (!exchanges.get(outcome)) exchanges.set(outcome as Command, this);
  }

  /** A command that a pool or the app has made has its callback already, and may be run again. */
  #adopt(command: Command): void {
    const hasRunBefore = exchanges.get(command) !== undefined;
    exchanges.set(command, this);
    const { onResult } = command;
    if (hasRunBefore || !onResult) return;
    const endAndTell: typeof onResult = function (this: unknown, ...results) {
      const { caller, end } = exchanges.get(command) as Exchange;
      end(Boolean(results[0]), results[0]);
      return context.with(caller, onResult, this, ...results);
    };
    command.onResult = endAndTell;
  }
}

/** For the `emit` of commands. An `error` listener would keep the errors that the app leaves unhandled from being thrown. */
export const commandEvents = around<Command, [event: string, error?: unknown]>({
  before(command, [event, error]) {
    const exchange = exchanges.get(command);
    if (!exchange) return undefined;
    if (event === 'error') exchange.end(true, error);
    else if (event === 'end' && !command.onResult) exchange.end(false);
    return command.listenerCount(event) > 0 ? exchange.caller : undefined;
  },
});
