import type { Readable, Writable } from 'node:stream';
import { type Attributes, type Context, SeverityNumber, SpanKind } from '@opentelemetry/api';
import { redactCallError } from '../../../redaction/messages.js';
import { durationHistogram } from '../../../tracing/durations.js';
import { reportOperationFault } from '../../../tracing/open-operations.js';
import type { ProbeContext } from '../../define.js';
import { errorType } from '../../spans/errors.js';
import { type Instruments, Operation } from '../../spans/operation.js';
import { trackStreamIdleness } from './streams.js';

const BUCKETS = [0.001, 0.005, 0.01, 0.05, 0.1, 0.5, 1, 5, 10];

export function databaseInstruments({ tracer, meter }: Pick<ProbeContext, 'tracer' | 'meter'>): Instruments {
  const description = 'Duration of database client operations.';
  return {
    tracer,
    duration: durationHistogram(meter, 'db.client.operation.duration', description, BUCKETS),
    exceptionEvent: 'db.client.operation.exception',
    severity: SeverityNumber.WARN,
  };
}

/** Where a call goes, as far as it is known without asking the server. */
export interface DatabaseServer {
  /** A host name, or the path of a socket. */
  readonly host?: string | undefined;
  readonly port?: number | undefined;
  /** The database's name or index. */
  readonly namespace?: string | undefined;
}

export interface DatabaseCallStart {
  readonly system: string;
  readonly name: string;
  readonly server: DatabaseServer;
  readonly parent: Context;
  readonly startTime?: number | undefined;
  /** Attributes of both the span and the metric, to which those of the server are added. */
  readonly metricAttributes: Attributes;
  readonly attributes: Attributes;
  /** The server's code for an error, if the error came from the server. */
  statusCode(error: object): string | undefined;
  /**
   * The safe form of the message of the call's error, unless messages are exported whole. It adds to the probe's `errors`
   * declaration, since the call knows which names it exports anyway, and that a plain `Error` in a bundle is the driver's.
   */
  readonly safeMessage: ((error: Error) => string | undefined) | undefined;
}

/** One call to a database. Only the first way of ending it counts. */
export class DatabaseCall extends Operation {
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

  /** The context of whoever made the call, in which its callbacks belong. It is the same as `parent`. */
  get caller(): Context {
    return this.parent;
  }

  /** Ends the call. It never throws and needs no `this`, so a library can be handed it as it is. */
  override readonly settle = (failed: boolean, error?: unknown): void => {
    const start = this.#start;
    if (!start) return;
    this.#start = undefined;
    try {
      if (failed) this.#fail(start, error);
      else this.end();
    } catch (fault) {
      reportOperationFault(fault);
      this.end({ type: '_OTHER' });
    }
  };

  /**
   * For a call whose rows the app reads or writes through a Node stream. The call is idle (see `markIdle`) whenever the
   * stream waits for the app, so its span ends even if the app drops the stream.
   */
  trackStream(stream: Readable | Writable): void {
    if (!this.ended) trackStreamIdleness(this, stream);
  }

  /** @internal For a call whose statement has become known while it was under way. */
  rename(summary: string, text: string): void {
    if (!this.#start) return;
    if (summary) this.span.updateName(summary);
    this.setMetricAttribute('db.query.summary', summary || undefined);
    if (text) this.span.setAttribute('db.query.text', text);
    this.#start.attributes['db.query.text'] = text;
  }

  /** @internal From now on, only what is safe of this error's message is recorded, on any span. */
  withhold(error: object, start = this.#start): void {
    if (!start?.safeMessage) return;
    // A driver may give the server's error the stack of the call, which looks like the app's.
    redactCallError(error, start.safeMessage, start.statusCode(error) !== undefined);
  }

  #fail(start: DatabaseCallStart, error: unknown): void {
    if (typeof error !== 'object' || error === null) {
      this.end({ type: '_OTHER' });
      return;
    }
    this.withhold(error, start);
    const code = start.statusCode(error);
    this.setMetricAttribute('db.response.status_code', code);
    this.end({ type: code ?? errorType(error), error });
  }
}
