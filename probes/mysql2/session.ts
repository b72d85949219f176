import { createSlot, type DatabaseCall, type DatabaseServer } from 'probewright/probe';
import { type Connection, serverOf } from './library.js';

const sessions = createSlot<Session>();

/** What is known of a connection: the database that it uses, and the calls that await an answer. */
export class Session {
  /** A copy, since in older versions `changeUser` alters a config that all of a pool's connections share. */
  server: DatabaseServer;
  readonly #open = new Set<DatabaseCall>();

  static of(connection: Connection): Session {
    return sessions.get(connection) ?? new Session(connection);
  }

  private constructor(connection: Connection) {
    this.server = serverOf(connection.config);
    sessions.set(connection, this);
    // After `destroy()` mysql2 tells its commands nothing. One listener serves all of them.
    connection.stream.once('close', () => this.failAll(connection._fatalError ?? connection._protocolError));
  }

  use(namespace: string | undefined): void {
    this.server = { ...this.server, namespace };
  }

  add(call: DatabaseCall): void {
    this.#open.add(call);
  }

  settle(call: DatabaseCall, failed: boolean, error?: unknown): void {
    this.#open.delete(call);
    call.settle(failed, error);
  }

  failAll(error: unknown): void {
    for (const call of this.#open) this.settle(call, true, error);
  }
}
