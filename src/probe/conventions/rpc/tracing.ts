import { context, SeverityNumber, SpanKind } from '@opentelemetry/api';
import { isServerFault } from '../../../base/grpc-statuses.js';
import { durationHistogram } from '../../../tracing/durations.js';
import type { ProbeContext } from '../../define.js';
import { watchProcessEndings } from '../../spans/process-endings.js';
import { reporter } from '../../wrapping/wrap.js';
import type { Side } from './call.js';
import { GrpcClientCall, type OutgoingGrpcCall } from './client.js';
import type { grpcOptions } from './options.js';
import { GrpcPolicy } from './policy.js';
import { GrpcServerCall, type IncomingGrpcCall } from './server.js';

/**
 * The gRPC conventions: spans, status rules, metrics and propagation. A probe that declares `grpcOptions`
 * makes one in its `load`.
 */
export class GrpcTracing {
  readonly #server: Side;
  readonly #client: Side;

  constructor({ tracer, meter, options, guard, signal }: ProbeContext<typeof grpcOptions>) {
    const policy = new GrpcPolicy(options);
    const fault = reporter(guard);
    const side = (name: string) => ({
      tracer,
      policy,
      fault,
      endsWhileDisabled: true,
      duration: durationHistogram(meter, `rpc.${name}.call.duration`, `Duration of RPC ${name} calls.`),
      exceptionEvent: `rpc.${name}.call.exception`,
    });
    this.#server = {
      ...side('server'),
      kind: SpanKind.SERVER,
      severity: SeverityNumber.ERROR,
      isFailure: isServerFault,
    };
    this.#client = {
      ...side('client'),
      kind: SpanKind.CLIENT,
      severity: SeverityNumber.WARN,
      isFailure: (status) => status !== 'OK',
    };
    const current = () => GrpcServerCall.within(context.active());
    watchProcessEndings(
      signal,
      (error) => current()?.recordError(error),
      () => current()?.abort(),
    );
  }

  /** Starts a client span, unless the method is ignored or tracing is suppressed. */
  startClientCall(outgoing: OutgoingGrpcCall): GrpcClientCall | undefined {
    return GrpcClientCall.start(this.#client, outgoing);
  }

  startServerCall(incoming: IncomingGrpcCall): GrpcServerCall {
    return new GrpcServerCall(this.#server, incoming);
  }
}
