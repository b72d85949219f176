import { type Attributes, type Context, context, propagation } from '@opentelemetry/api';
import { isSuppressed } from '../../../tracing/suppression.js';
import type { Operation } from '../../spans/operation.js';
import type { Peer } from '../http/side.js';
import { CallRecord, type GrpcStatus, type Side } from './call.js';
import { type MetadataReader, methodOf, valuesOf } from './policy.js';
import { parseChannelTarget } from './targets.js';

export interface OutgoingGrpcCall {
  /** As in `/package.Service/Method`. */
  readonly path: string;
  /** What the channel was made with, such as `host:50051` or `unix:///run/a.sock`. */
  readonly target: string;
  readonly metadata: MetadataReader;
  /** The caller's context. It is the active one unless given. */
  readonly parent?: Context | undefined;
}

/** One outgoing call, with its streams and retries. Only the first way of ending it counts. */
export class GrpcClientCall {
  /** The context that has its span. Callbacks belong in the caller's, and not in this one. */
  readonly context: Context;
  /** For `listen`, `markIdle` and `markActive`. End the call with `end` or `fail`, which record its status. */
  readonly operation: Operation;
  readonly #record: CallRecord;
  readonly #hasBaggage: boolean;

  private constructor(record: CallRecord, hasBaggage: boolean) {
    this.context = record.operation.context;
    this.operation = record.operation;
    this.#record = record;
    this.#hasBaggage = hasBaggage;
  }

  /** @internal */
  static start(side: Side, outgoing: OutgoingGrpcCall): GrpcClientCall | undefined {
    const { path, target, metadata, parent = context.active() } = outgoing;
    const method = methodOf(path);
    if (isSuppressed(parent) || side.policy.ignores(method)) return undefined;
    const { host, port } = parseChannelTarget(target);
    const known = method !== '';
    const hasBaggage = valuesOf(metadata, 'baggage').length > 0;
    const metricAttributes: Attributes = { 'server.address': host, 'server.port': port };
    const record = new CallRecord(side, {
      method,
      known,
      parent,
      metadata,
      metricAttributes,
      attributes: {},
    });
    // The span has its attributes by now, so this is for the metric alone.
    if (known) metricAttributes['rpc.method'] = side.policy.measuredMethod(method);
    return new GrpcClientCall(record, hasBaggage);
  }

  /** The entries to set on a copy of the caller's metadata, each in place of any with the same key. */
  traceMetadata(): Record<string, string> {
    const entries: Record<string, string> = {};
    propagation.inject(this.context, entries);
    // A trace header that the caller passed on is stale, but baggage is the app's own data.
    if (this.#hasBaggage) delete entries.baggage;
    return entries;
  }

  setPeer(peer: Peer | undefined): void {
    this.#record.setPeer(peer);
  }

  /** The response's headers have arrived. */
  respond(headers: MetadataReader): void {
    this.#record.capture('header', headers);
  }

  end(status: GrpcStatus): void {
    this.#record.end(status);
  }

  /** The library threw, and there will be no status. */
  fail(error: unknown): void {
    this.#record.fail(error);
  }
}
