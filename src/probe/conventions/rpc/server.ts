import { type Context, context, createContextKey, propagation, ROOT_CONTEXT } from '@opentelemetry/api';
import { statusCode } from '../../../base/grpc-statuses.js';
import { suppress } from '../../../tracing/suppression.js';
import type { Operation } from '../../spans/operation.js';
import type { Peer } from '../http/side.js';
import { parseAuthority } from '../http/urls.js';
import { CallRecord, type GrpcStatus, type Side } from './call.js';
import { isAtDeadline } from './deadlines.js';
import { type MetadataReader, methodOf } from './policy.js';

export interface IncomingGrpcCall {
  /** As in `/package.Service/Method`. */
  readonly path: string;
  /** Whether the server has such a method. */
  readonly known: boolean;
  /** As `node:http2` gives them, with `:authority` and `grpc-timeout`. */
  readonly headers: Readonly<Record<string, string | string[] | undefined>>;
  readonly peer?: Peer | undefined;
}

const CALL = createContextKey('probewright grpc server call');

/**
 * One incoming call. Only the first way of ending it counts. That of an ignored method records nothing,
 * and silences what runs in it.
 */
export class GrpcServerCall {
  /** The context to handle the call in. */
  readonly context: Context;
  readonly #side: Side;
  readonly #start = performance.now();
  readonly #timeout: unknown;
  // Both are dropped at the end: a timer may keep the context, and this call with it, for much longer.
  #record: CallRecord | undefined;
  #error: unknown;

  /** @internal */
  constructor(side: Side, { path, known, headers, peer }: IncomingGrpcCall) {
    const method = methodOf(path);
    this.#side = side;
    if (side.policy.ignores(method)) {
      this.context = suppress(ROOT_CONTEXT).setValue(CALL, this);
      return;
    }

    const authority = headers[':authority'] ?? headers.host;
    const server = authority ? parseAuthority(String(authority)) : undefined;
    this.#timeout = headers['grpc-timeout'];
    this.#record = new CallRecord(side, {
      method,
      known,
      // From the root: whatever is active now belongs to the connection, or to an earlier call on it.
      parent: propagation.extract(ROOT_CONTEXT, headers),
      metadata: (key) => (Object.hasOwn(headers, key) ? headers[key] : undefined),
      // The caller chooses the authority, so that stays out of the metric.
      metricAttributes: {},
      attributes: { 'server.address': server?.host, 'server.port': server?.port },
    });
    this.#record.setPeer(peer);
    this.context = this.#record.operation.context.setValue(CALL, this);
  }

  /** @internal */
  static within(active: Context): GrpcServerCall | undefined {
    return active.getValue(CALL) as GrpcServerCall | undefined;
  }

  /** For `listen`. Undefined for an ignored method, and once the call has ended. */
  get operation(): Operation | undefined {
    return this.#record?.operation;
  }

  /** The context to carry on in: the active one, with what interceptors have added, unless one has lost it. */
  resume(): Context {
    const active = context.active();
    return GrpcServerCall.within(active) === this ? active : this.context;
  }

  /** Notes an error from the handler. The status decides whether the call has failed. */
  recordError(error: unknown): void {
    if (this.#record) this.#error ??= error;
  }

  /** The response's headers are going out. */
  respond(headers: MetadataReader): void {
    this.#record?.capture('header', headers);
  }

  end(status: GrpcStatus): void {
    this.#finish((record, error) => record.end(status, error));
  }

  /** The caller or the connection went before a status was sent. */
  cancel(): void {
    this.#finish((record, error) => {
      const expired = isAtDeadline(this.#timeout, performance.now() - this.#start);
      // A handler whose promise rejects never answers, and its error is why the caller gave up.
      if (error !== undefined && !expired) record.operation.recordException(error);
      record.end({ code: statusCode(expired ? 'DEADLINE_EXCEEDED' : 'CANCELLED') }, error);
    });
  }

  /** @internal The process is ending. */
  abort(): void {
    this.#finish((record, error) => record.fail(error));
  }

  #finish(end: (record: CallRecord, error: unknown) => void): void {
    const record = this.#record;
    const error = this.#error;
    if (!record) return;
    this.#record = this.#error = undefined;
    try {
      end(record, error);
    } catch (fault) {
      this.#side.fault(fault);
    }
  }
}
