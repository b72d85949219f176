import { type Context, context, createContextKey } from '@opentelemetry/api';
import { createSlot, type DatabaseCall, type Followed, type MongoTracing, suppress } from 'probewright/probe';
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
 * polls with `getMore` indefinitely, and the polls are not traced. A session usually identifies one cursor,
 * because the driver creates a session for each cursor unless the app passes its own.
 */
const hasEndlessCursor = createSlot<boolean>();

/** Whether a command gets no span, because it is `endSessions` or the poll of an endless cursor. */
const isHousekeeping = (command: Document, session: object | undefined) =>
  'endSessions' in command || ('getMore' in command && hasEndlessCursor.get(session));

/**
 * One call of the driver's `executeOperation`, including server selection and retries. The span is created
 * only once the command is known or has to wait for a connection, and its start time is set back to the start
 * of the call.
 */
export class Execution implements Followed {
  readonly context: Context;
  readonly #mongo: MongoTracing;
  readonly #client: Client;
  readonly #parent = context.active();
  readonly #startTime = performance.now();
  /**
   * Cleared once the span has been started or skipped, so that the operation's documents can be garbage
   * collected. This `Execution` may live much longer than the call, because a socket that opens during the
   * call refers to it through the socket's async context.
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
    // A nested operation records its own failure. Mark the outer `Execution`, so that its `settle` does not
    // create a second span for the same failure.
    const outer = Execution.active();
    if (outer) outer.#hasDelegated = true;
  }

  select(server: Server): void {
    this.#server = server;
  }

  /**
   * Starts the span for the operation's own command: the first command that has a session and is sent after
   * `select` has been called. Later commands are ignored. There is no span for `endSessions`, or for a poll
   * of a change stream or tailable cursor.
   *
   * With older drivers, the probe calls this method twice for a command: from the driver's `Server.command`,
   * and then from its `Connection.command`. The second call may run in another operation's context, and so
   * reach the wrong `Execution`. That `Execution` ignores the call, because it has already handled its own
   * command.
   */
  send([ns, command, options]: CommandArguments): void {
    const session = options?.session;
    // A command without a session is a handshake or a heartbeat, and is not the operation's own command.
    if (!this.#operation || !this.#server || !session) return;
    this.#operation = undefined;
    if ('find' in command || 'aggregate' in command) {
      hasEndlessCursor.set(session, opensEndlessCursor(command));
    }
    if (this.#call) {
      const server = describeServer(this.#client, this.#server, ns);
      this.#mongo.setCommand(this.#call, { document: command, server });
    } else if (!isHousekeeping(command, session)) {
      this.#start(command, ns);
    }
  }

  /**
   * Returns the parent context for the span of a wait for a connection. The newest drivers build the command
   * only after the wait. For those, the command's span starts here, and `send` adds the command to it later.
   */
  beginWait(): Context {
    const unsent = this.#operation;
    if (unsent && !this.#call) {
      const command = describeUnsentCommand(unsent);
      if (!isHousekeeping(command, unsent.session)) this.#start(command, unsent.ns);
    }
    return this.#call?.context ?? suppress(this.#parent);
  }

  settle(failed: boolean, outcome: unknown): void {
    const unsent = this.#operation;
    this.#operation = undefined;
    // The operation failed before it sent a command, for example because no server was reachable.
    if (failed && unsent && !this.#call && !this.#hasDelegated) {
      this.#start(describeUnsentCommand(unsent), unsent.ns);
    }
    const error = failed ? outcome : findWriteError(outcome);
    this.#call?.settle(failed || error !== undefined, error);
    this.#call = undefined;
  }

  #start(document: Document, ns: Operation['ns']): void {
    const server = describeServer(this.#client, this.#server, ns);
    this.#call = this.#mongo.start({ document, server, parent: this.#parent, startTime: this.#startTime });
  }
}
