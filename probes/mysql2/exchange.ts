import { type Context, context } from '@opentelemetry/api';
import {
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
    else if (!exchanges.get(outcome)) this.#listen(outcome as Command);
  }

  /** A command that a pool or the app has made has its callback already, and may be run again. */
  #adopt(command: Command): void {
    if (exchanges.get(command)) {
      exchanges.set(command, this);
      return;
    }
    this.#listen(command);
    const { onResult } = command;
    if (!onResult) return;
    const endAndTell: typeof onResult = function (this: unknown, ...results) {
      const { caller, end } = exchanges.get(command) as Exchange;
      end(Boolean(results[0]), results[0]);
      return context.with(caller, onResult, this, ...results);
    };
    command.onResult = endAndTell;
  }

  // An `error` listener would keep the app's errors from being thrown, and a wrap of the prototype
  // would rest if the probe were disabled meanwhile.
  #listen(command: Command): void {
    exchanges.set(command, this);
    Object.defineProperty(command, 'emit', { value: emit, writable: true, configurable: true });
  }
}

function emit(this: Command, ...args: [event: string, ...unknown[]]): boolean {
  const { caller, end } = exchanges.get(this) as Exchange;
  if (args[0] === 'error') end(true, args[1]);
  else if (args[0] === 'end' && !this.onResult) end(false);
  const inherited = Object.getPrototypeOf(this).emit;
  if (this.listenerCount(args[0]) === 0) return inherited.apply(this, args);
  return context.with(caller, Reflect.apply, undefined, inherited, this, args) as boolean;
}
