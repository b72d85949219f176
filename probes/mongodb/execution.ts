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
 * Whether a session's latest cursor is a change stream or tailable cursor, whose `getMore` polls are not
 * traced. The session identifies the cursor, because each cursor has its own unless the app passes one.
 */
const isWatching = createSlot<boolean>();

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
   * Cleared once the span has been started or skipped. A socket opened during the call can retain this
   * execution through its async context, and must not retain the operation's documents with it.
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
    // Some operations, such as `insertMany` in early versions, only run nested operations. The nested ones
    // report any failure, so the outer one needs no span.
    const outer = Execution.active();
    if (outer) outer.#hasDelegated = true;
  }

  select(server: Server): void {
    this.#server = server;
  }

  /**
   * Starts the span for the first command after `select`, and ignores later commands. In early versions the
   * pool may send a command in another caller's context. That is harmless, because those versions have
   * already passed each execution its own command through `Server.command`.
   */
  send([ns, command, options]: CommandArguments): void {
    const session = options?.session;
    // Handshakes and heartbeats have no session.
    if (!this.#operation || !this.#server || !session) return;
    this.#operation = undefined;
    if ('find' in command || 'aggregate' in command) isWatching.set(session, opensEndlessCursor(command));
    const isHousekeeping = 'endSessions' in command || ('getMore' in command && isWatching.get(session));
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
