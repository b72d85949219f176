import { type Attributes, type Context, SpanKind } from '@opentelemetry/api';
import { type StatusName, statusName } from '../../../base/grpc-statuses.js';
import { rememberMessage } from '../../../redaction/quotes.js';
import { redaction } from '../../../redaction/state.js';
import { errorMessage } from '../../spans/errors.js';
import { type Instruments, Operation } from '../../spans/operation.js';
import type { Peer } from '../http/side.js';
import { withoutData } from './details.js';
import { type GrpcPolicy, type MetadataReader, metadataAttribute, OTHER } from './policy.js';

/** What all the server calls, or all the client calls, of one `GrpcTracing` have in common. */
export interface Side extends Instruments {
  readonly kind: SpanKind;
  readonly policy: GrpcPolicy;
  isFailure(status: StatusName): boolean;
  /** Reports a fault of ours. */
  fault(error: unknown): void;
}

export interface GrpcStatus {
  /** The number, with 0 for `OK`. */
  readonly code: number;
  readonly details?: string | undefined;
  readonly trailers?: MetadataReader | undefined;
}

interface CallStart {
  readonly method: string;
  readonly known: boolean;
  readonly parent: Context;
  readonly metadata: MetadataReader;
  readonly metricAttributes: Attributes;
  readonly attributes: Attributes;
}

/**
 * The span and the measurement of one call, on either side. The ways to end it never throw, so that a
 * probe can use them outside `guard`, which rests when the probe is disabled.
 */
export class CallRecord {
  readonly operation: Operation;
  readonly #side: Side;

  constructor(side: Side, { method, known, parent, metadata, metricAttributes, attributes }: CallStart) {
    const { policy, kind } = side;
    metricAttributes['rpc.system.name'] = 'grpc';
    metricAttributes['rpc.method'] = known ? method : OTHER;
    if (!known) attributes['rpc.method_original'] = method;
    if (policy.addsEarlierNames) {
      attributes['rpc.system'] = 'grpc';
      if (known && method.includes('/')) attributes['rpc.service'] = method.slice(0, method.lastIndexOf('/'));
    }
    Object.assign(attributes, policy.captureRequest(metadata));
    this.#side = side;
    this.operation = new Operation(side, {
      name: known ? method : 'grpc',
      kind,
      parent,
      metricAttributes,
      attributes,
      samplingAttribute: (key) => metadataAttribute(metadata, key),
    });
  }

  setPeer(peer: Peer | undefined): void {
    const { span } = this.operation;
    if (!span.isRecording() || !peer?.remoteAddress) return;
    span.setAttributes({ 'network.peer.address': peer.remoteAddress, 'network.peer.port': peer.remotePort });
  }

  capture(part: 'header' | 'trailer', read: MetadataReader): void {
    const { span } = this.operation;
    if (span.isRecording()) span.setAttributes(this.#side.policy.captureResponse(part, read));
  }

  /** `error` is what led to the status, and is recorded if that is a failure. */
  end({ code, details, trailers }: GrpcStatus, error?: unknown): void {
    const { operation } = this;
    if (operation.ended) return;
    const type = statusName(code);
    this.#safely(() => {
      operation.setMetricAttribute('rpc.status_code', type);
      if (this.#side.policy.addsEarlierNames) operation.span.setAttribute('rpc.grpc.status_code', code);
      if (trailers) this.capture('trailer', trailers);
    });
    this.#safely(() => {
      if (!this.#side.isFailure(type)) operation.end();
      else if (error !== undefined) operation.end({ type, error });
      else operation.end({ type, message: details && this.#describe(type, details) });
    });
  }

  /** For a call that is over without any status. */
  fail(error: unknown): void {
    this.operation.end(error === undefined ? { type: 'aborted' } : { error });
  }

  // With this status a server passes on whatever its handler threw, such as a database's error with the data in it.
  #describe(status: StatusName, details: string): string | undefined {
    if (status === 'UNKNOWN' && this.#side.kind === SpanKind.CLIENT && redaction.mode === 'safe') {
      const safe = withoutData(details);
      // The app is about to get these words, and may copy them into an error of its own.
      if (safe !== details) rememberMessage(details, safe);
      return errorMessage(safe);
    }
    return errorMessage(details);
  }

  #safely(work: () => void): void {
    try {
      work();
    } catch (fault) {
      this.#side.fault(fault);
    }
  }
}
