import type { Readable, Writable } from 'node:stream';
import { type Attributes, type Context, SeverityNumber, SpanKind } from '@opentelemetry/api';
import { redactCallError } from '../../../redaction/messages.js';
import { durationHistogram } from '../../../tracing/durations.js';
import { reportOperationError } from '../../../tracing/open-operations.js';
import type { ProbeContext } from '../../define.js';
import { errorType } from '../../spans/errors.js';
import { type Instruments, Operation } from '../../spans/operation.js';
import { trackStreamIdleness } from './streams.js';

/** The bucket boundaries, in seconds, that the conventions recommend for `db.client.operation.duration`. */
const BUCKETS = [0.001, 0.005, 0.01, 0.05, 0.1, 0.5, 1, 5, 10];

export function createDatabaseInstruments({
  tracer,
  meter,
}: Pick<ProbeContext, 'tracer' | 'meter'>): Instruments {
  const description = 'Duration of database client operations.';
  return {
    tracer,
    duration: durationHistogram(meter, 'db.client.operation.duration', description, BUCKETS),
    exceptionEvent: 'db.client.operation.exception',
    severity: SeverityNumber.WARN,
  };
}

/** The server and database of a call, as far as the client's configuration shows them. */
export interface DatabaseServer {
  /** A host name, or the path of a Unix socket. It becomes `server.address`. */
  readonly host?: string | undefined;
  /** The value of `server.port`. It is ignored for a Unix socket. */
  readonly port?: number | undefined;
  /** The database's name or index. It becomes `db.namespace`. */
  readonly namespace?: string | undefined;
}

/**
 * Returns an empty description if `server` consists of credentials. If a connection URL's password has an
 * unescaped `/`, drivers parse the user as the host, and the rest of the password and the `@` as the
 * database.
 */
export function omitCredentials(server: DatabaseServer): DatabaseServer {
  const { host, namespace } = server;
  return host && typeof namespace === 'string' && namespace.includes('@') ? {} : server;
}

export interface DatabaseCallStart {
  readonly system: string;
  readonly name: string;
  readonly server: DatabaseServer;
  readonly parent: Context;
  readonly startTime?: number | undefined;
  /** Attributes for both the span and the metric. `DatabaseCall` adds the system and server attributes. */
  readonly metricAttributes: Attributes;
  readonly attributes: Attributes;
  /** Returns the database's code for an error, or `undefined` if the error did not come from the server. */
  statusCode(error: object): string | undefined;
  /**
   * A function that returns the redacted message of the call's error. The property is `undefined` if the user
   * has opted to export messages unredacted.
   *
   * A probe also declares general redaction rules for its driver's errors, under `errors` in `defineProbe`.
   * This function can do two things that those rules cannot. It knows which call failed, so it can leave in
   * the message any text that the span's `db.query.text` already shows, such as a table name. It also works
   * in a bundled app, where a stack trace does not show that a plain `Error` came from the driver.
   */
  readonly safeMessage: ((error: Error) => string | undefined) | undefined;
}

/**
 * The client span and duration of one database call, as `SqlTracing.start` and `MongoTracing.start` return
 * it. End it with `settle`, which records the database's error code and redacts the error's message.
 */
export class DatabaseCall extends Operation {
  /** The options that the call started with. `undefined` once `settle` has been called. */
  #start: DatabaseCallStart | undefined;

  /** @internal */
  constructor(instruments: Instruments, start: DatabaseCallStart) {
    const { system, name, server, parent, startTime, metricAttributes, attributes } = start;
    metricAttributes['db.system.name'] = system;
    metricAttributes['db.namespace'] = server.namespace || undefined;
    metricAttributes['server.address'] = server.host;
    metricAttributes['server.port'] = server.host?.startsWith('/') ? undefined : server.port;
    super(instruments, {
      name,
      kind: SpanKind.CLIENT,
      parent,
      startTime,
      metricAttributes,
      attributes: () => attributes,
    });
    this.#start = start;
  }

  /** The caller's context, in which the app's callbacks should run. It is an alias of `parent`. */
  get caller(): Context {
    return this.parent;
  }

  /**
   * Ends the span, as failed with `error` if `failed` is true. Only the first invocation has an effect. The
   * function never throws and is bound to this object, so it can be passed around as a callback.
   */
  override readonly settle = (failed: boolean, error?: unknown): void => {
    const start = this.#start;
    if (!start) return;
    this.#start = undefined;
    try {
      if (failed) this.#fail(start, error);
      else this.end();
    } catch (internalError) {
      reportOperationError(internalError);
      this.end({ type: '_OTHER' });
    }
  };

  /**
   * Tracks a Node stream through which the app reads or writes the call's rows. If the stream waits too long
   * for the app, the call is ended automatically, so an abandoned stream leaves no open span.
   */
  trackStream(stream: Readable | Writable): void {
    if (!this.ended) trackStreamIdleness(this, stream);
  }

  /**
   * @internal Sets the span name and query text, if the statement became known only after the call started.
   */
  setStatement(summary: string, text: string): void {
    if (!this.#start) return;
    if (summary) this.span.updateName(summary);
    this.setMetricAttribute('db.query.summary', summary || undefined);
    if (text) this.span.setAttribute('db.query.text', text);
    this.#start.attributes['db.query.text'] = text;
  }

  /** @internal Redacts the error's message on every span that records the error from now on. */
  redactError(error: object, start = this.#start): void {
    if (!start?.safeMessage) return;
    // An error with a status code comes from the server, but some drivers give it the stack trace of the
    // app's query call. `redactCallError` would then take it for the app's own error and skip it. The last
    // argument prevents that.
    redactCallError(error, start.safeMessage, start.statusCode(error) !== undefined);
  }

  #fail(start: DatabaseCallStart, error: unknown): void {
    if (typeof error !== 'object' || error === null) {
      this.end({ type: '_OTHER' });
      return;
    }
    this.redactError(error, start);
    const code = start.statusCode(error);
    this.setMetricAttribute('db.response.status_code', code);
    this.end({ type: code ?? errorType(error), error });
  }
}
