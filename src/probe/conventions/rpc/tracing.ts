import { SeverityNumber, SpanKind } from '@opentelemetry/api';
import { isServerFault } from '../../../base/grpc-statuses.js';
import { durationHistogram } from '../../../tracing/durations.js';
import type { ProbeContext } from '../../define.js';
import { watchProcessEnd } from '../../spans/process-end.js';
import { createErrorReporter } from '../../wrapping/wrap.js';
import type { GrpcInstruments } from './call.js';
import { GrpcClientCall, type OutgoingGrpcCall } from './client.js';
import type { grpcOptions } from './options.js';
import { GrpcPolicy } from './policy.js';
import { GrpcServerCall, type IncomingGrpcCall } from './server.js';

/**
 * Implements the semantic conventions for gRPC: spans, status codes, duration metrics and context
 * propagation. Create an instance in the `load` function of a probe that declares `options: grpcOptions`.
 *
 * @example
 * const grpc = new GrpcTracing(context);
 * const call = grpc.startClientCall({ path, target: 'orders:50051', metadata: (key) => metadata[key] });
 * const metadataToSend = { ...metadata, ...call?.traceMetadata() };
 * // When the status arrives:
 * call?.end({ code: status.code, details: status.details });
 */
export class GrpcTracing {
  readonly #server: GrpcInstruments;
  readonly #client: GrpcInstruments;

  /** Takes the context that is passed to the probe's `load`. */
  constructor({ tracer, meter, options, guard, signal }: ProbeContext<typeof grpcOptions>) {
    const policy = new GrpcPolicy(options);
    const reportProbeError = createErrorReporter(guard);
    const createInstruments = (name: string) => ({
      tracer,
      policy,
      reportProbeError,
      endsWhileDisabled: true,
      duration: durationHistogram(meter, `rpc.${name}.call.duration`, `Duration of RPC ${name} calls.`),
      exceptionEvent: `rpc.${name}.call.exception`,
    });
    this.#server = {
      ...createInstruments('server'),
      kind: SpanKind.SERVER,
      severity: SeverityNumber.ERROR,
      isFailure: isServerFault,
    };
    this.#client = {
      ...createInstruments('client'),
      kind: SpanKind.CLIENT,
      severity: SeverityNumber.WARN,
      isFailure: (status) => status !== 'OK',
    };
    watchProcessEnd(signal, GrpcServerCall.within);
  }

  /**
   * Starts a client span. Returns `undefined` if the method is in `ignore-methods` or tracing is suppressed.
   */
  startClientCall(outgoing: OutgoingGrpcCall): GrpcClientCall | undefined {
    return GrpcClientCall.start(this.#client, outgoing);
  }

  /**
   * Starts a server span, whose parent is extracted from the request headers. Run the app's handler in the
   * `context` of the returned call.
   */
  startServerCall(incoming: IncomingGrpcCall): GrpcServerCall {
    return new GrpcServerCall(this.#server, incoming);
  }
}
