import { createSlot, type DatabaseCall, type DatabaseServer } from 'probewright/probe';
import { type Connection, describeServer } from './library.js';

const sessions = createSlot<Session>();

/** The probe's state for one connection: its current database, and the calls that await a response. */
export class Session {
  /**
   * The server address and current database. `connection.config` supplies only the initial values and is not
   * read again. In older versions of mysql2, a pool's connections share one config, so `changeUser` on
   * another connection could change it.
   */
  server: DatabaseServer;
  readonly #open = new Set<DatabaseCall>();

  static of(connection: Connection): Session {
    return sessions.get(connection) ?? new Session(connection);
  }

  private constructor(connection: Connection) {
    this.server = describeServer(connection.config);
    sessions.set(connection, this);
    // mysql2 does not notify pending commands after `destroy()`, so end their spans when the socket closes.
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
