import { type Context, context, createContextKey } from '@opentelemetry/api';
import { createSlot, type DatabaseCall, type Followed, type MongoTracing } from 'probewright/probe';
import {
  type Client,
  type CommandArguments,
  type Document,
  describeServer,
  describeUnsentCommand,
  findWriteError,
  type Operation,
  opensEndlessCursor,
  type Server,
} from './library.js';

const EXECUTION = createContextKey('probewright mongodb execution');

/**
 * For each driver session, whether its latest cursor is a change stream or tailable cursor. Such a cursor
 * polls with `getMore` indefinitely, and the polls are not traced. The session can stand for the cursor,
 * because the driver creates one session per cursor unless the app passes its own.
 */
const hasEndlessCursor = createSlot<boolean>();

/**
 * One call of the driver's `executeOperation`, including server selection and retries. The span is created
 * only once the command is known, and its start time is set back to the start of the call.
 */
export class Execution implements Followed {
  readonly context: Context;
  readonly #mongo: MongoTracing;
  readonly #client: Client;
  readonly #parent = context.active();
  readonly #startTime = performance.now();
  /**
   * Cleared once the span has been started or skipped. A socket that opens during the call keeps this
   * `Execution` alive through its async context, and would otherwise keep the operation's documents alive
   * too.
   */
  #operation: Operation | undefined;
  #server: Server | undefined;
  #call: DatabaseCall | undefined;
  #hasDelegated = false;

  static active(): Execution | undefined {
    return context.active().getValue(EXECUTION) as Execution | undefined;
  }

  constructor(mongo: MongoTracing, client: Client, operation: Operation) {
    this.#mongo = mongo;
    this.#client = client;
    this.#operation = operation;
    this.context = this.#parent.setValue(EXECUTION, this);
    // Some operations, such as `insertMany` in older drivers, send no command and only run nested operations.
    // The nested ones report any failure, so tell the outer one not to create a span for it in `settle`.
    const outer = Execution.active();
    if (outer) outer.#hasDelegated = true;
  }

  select(server: Server): void {
    this.#server = server;
  }

  /**
   * Starts the span for the first command after `select`, and ignores later commands.
   *
   * In older drivers, `Connection.command` may run in the context of another operation, and so call this
   * method on the wrong `Execution`. That call is ignored like any later command, because those drivers have
   * already reported the right command from `Server.command`.
   */
  send([ns, command, options]: CommandArguments): void {
    const session = options?.session;
    // A command without a session is a handshake or a heartbeat, and is not the operation's own command.
    if (!this.#operation || !this.#server || !session) return;
    this.#operation = undefined;
    if ('find' in command || 'aggregate' in command) {
      hasEndlessCursor.set(session, opensEndlessCursor(command));
    }
    const isHousekeeping =
      'endSessions' in command || ('getMore' in command && hasEndlessCursor.get(session));
    if (!isHousekeeping) this.#start(command, ns);
  }

  settle(failed: boolean, outcome: unknown): void {
    const unsent = this.#operation;
    this.#operation = undefined;
    // The operation failed before it sent a command, for example because no server was reachable.
    if (failed && unsent && !this.#hasDelegated) this.#start(describeUnsentCommand(unsent), unsent.ns);
    const error = failed ? outcome : findWriteError(outcome);
    this.#call?.settle(failed || error !== undefined, error);
    this.#call = undefined;
  }

  #start(document: Document, ns: Operation['ns']): void {
    const server = describeServer(this.#client, this.#server, ns);
    this.#call = this.#mongo.start({ document, server, parent: this.#parent, startTime: this.#startTime });
  }
}
