import { type Attributes, type Context, context, propagation } from '@opentelemetry/api';
import { isSuppressed } from '../../../tracing/suppression.js';
import type { Operation } from '../../spans/operation.js';
import type { Peer } from '../http/instruments.js';
import { GrpcCallRecorder, type GrpcInstruments, type GrpcStatus } from './call.js';
import { type MetadataReader, readMetadataValues, toMethodName } from './policy.js';
import { parseChannelTarget } from './targets.js';

/** Describes an outgoing gRPC call to `GrpcTracing.startClientCall`. */
export interface OutgoingGrpcCall {
  /** The method's path, in the form `/package.Service/Method`. */
  readonly path: string;
  /** The channel's target, such as `host:50051` or `unix:///run/a.sock`. */
  readonly target: string;
  /** Looks up the request metadata that the caller has set. */
  readonly metadata: MetadataReader;
  /** The parent context. The default is the active context. */
  readonly parent?: Context | undefined;
}

/**
 * The client span of one gRPC call, including its streams and retries. End it with `end` or `fail`. Those
 * methods never throw, and do nothing once the span has ended.
 */
export class GrpcClientCall {
  /**
   * The context in which the call's span is active. Do not run the app's callbacks in it: they belong in the
   * context from which the app made the call.
   */
  readonly context: Context;
  /**
   * The underlying `Operation`, exposed so that a probe can call its `listen`, `markIdle` and `markActive`
   * methods. Do not end it directly, because the gRPC status would not be recorded.
   */
  readonly operation: Operation;
  readonly #recorder: GrpcCallRecorder;
  readonly #hasBaggage: boolean;

  private constructor(recorder: GrpcCallRecorder, hasBaggage: boolean) {
    this.context = recorder.operation.context;
    this.operation = recorder.operation;
    this.#recorder = recorder;
    this.#hasBaggage = hasBaggage;
  }

  /** @internal */
  static start(instruments: GrpcInstruments, outgoing: OutgoingGrpcCall): GrpcClientCall | undefined {
    const { path, target, metadata, parent = context.active() } = outgoing;
    const method = toMethodName(path);
    if (isSuppressed(parent) || instruments.policy.ignores(method)) return undefined;
    const { host, port } = parseChannelTarget(target);
    const known = method !== '';
    const hasBaggage = readMetadataValues(metadata, 'baggage').length > 0;
    const metricAttributes: Attributes = { 'server.address': host, 'server.port': port };
    const recorder = new GrpcCallRecorder(instruments, {
      method,
      known,
      parent,
      metadata,
      metricAttributes,
      attributes: {},
    });
    // To limit the metric's cardinality, `measuredMethod` returns `_OTHER` for any new method once it has
    // seen too many. The span keeps the real method name, because the recorder has already started it.
    if (known) metricAttributes['rpc.method'] = instruments.policy.measuredMethod(method);
    return new GrpcClientCall(recorder, hasBaggage);
  }

  /**
   * Returns the metadata entries that carry the trace context. Set them on a copy of the request's metadata,
   * replacing any entries with the same keys.
   */
  traceMetadata(): Record<string, string> {
    const entries: Record<string, string> = {};
    propagation.inject(this.context, entries);
    // A trace header that the caller copied from an incoming call names the wrong parent span, so it is
    // replaced. An existing `baggage` entry is the app's own data, so it is kept.
    if (this.#hasBaggage) delete entries.baggage;
    return entries;
  }

  /** Sets `network.peer.address` and `network.peer.port` from the connection's socket. */
  setPeer(peer: Peer | undefined): void {
    this.#recorder.setPeer(peer);
  }

  /** Records the response headers that are listed in `capture-response-metadata`. */
  respond(headers: MetadataReader): void {
    this.#recorder.capture('header', headers);
  }

  /** Ends the span with the call's status. Any status other than `OK` marks the span as failed. */
  end(status: GrpcStatus): void {
    this.#recorder.end(status);
  }

  /** Ends the span as failed, when the library has thrown and no status will arrive. */
  fail(error: unknown): void {
    this.#recorder.fail(error);
  }
}
