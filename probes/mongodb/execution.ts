import { type Context, context, createContextKey } from '@opentelemetry/api';
import { createSlot, type DatabaseCall, type Followed, type MongoTracing } from 'probewright/probe';
import {
  type Client,
  type CommandArguments,
  type Document,
  type Operation,
  opensEndlessCursor,
  outlineOf,
  type Server,
  serverOf,
  writeErrorOf,
} from './library.js';

const EXECUTION = createContextKey('probewright mongodb execution');

/** By session, whether its latest cursor is endless. Unless the app gives it one, a cursor has its own session. */
const isWatching = createSlot<boolean>();

/**
 * One operation of the driver, with its waits and retries. Its span is made when the command is known, and
 * dated back to the call.
 */
export class Execution implements Followed {
  readonly context: Context;
  readonly #mongo: MongoTracing;
  readonly #client: Client;
  readonly #parent = context.active();
  readonly #startTime = performance.now();
  /** Until it is decided whether there is a span. The context may live on in a socket, and must not keep this. */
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
    // Some operations, such as `insertMany` in early versions, only run others, and those report the failure.
    const outer = Execution.active();
    if (outer) outer.#hasDelegated = true;
  }

  select(server: Server): void {
    this.#server = server;
  }

  /**
   * Only the first command after `select` counts. The pool of early versions sends from another caller's
   * context, but there each execution has had its command together with its server.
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
    if (failed && unsent && !this.#hasDelegated) this.#start(outlineOf(unsent), unsent.ns);
    const error = failed ? outcome : writeErrorOf(outcome);
    this.#call?.settle(failed || error !== undefined, error);
    this.#call = undefined;
  }

  #start(document: Document, ns: Operation['ns']): void {
    const server = serverOf(this.#client, this.#server, ns);
    this.#call = this.#mongo.start({ document, server, parent: this.#parent, startTime: this.#startTime });
  }
}
