import { context, createContextKey, SpanKind } from '@opentelemetry/api';
import { durationHistogram, follow, Operation, type ProbeContext } from 'probewright/probe';
import { recordFailure } from './errors.js';
import { followStream } from './streams.js';

/** What a middleware is called with. */
interface Call {
  readonly path: string;
  readonly type: string;
  readonly signal?: AbortSignal;
  readonly getRawInput?: unknown;
  /** In version 10. */
  readonly rawInput?: unknown;
  next(): Promise<Result>;
}

interface Result {
  readonly ok: boolean;
  readonly data?: unknown;
  readonly error?: unknown;
}

const RUNNING = createContextKey('probewright trpc call');

const isSameCall = (one: Call, other: Call | undefined): boolean =>
  one.path === other?.path && one.getRawInput === other.getRawInput && one.rawInput === other.rawInput;

/** The first middleware of every procedure. While the probe rests it only passes the call on. */
export function tracingMiddleware(probe: ProbeContext): unknown {
  const { tracer, meter, guard } = probe;
  const duration = durationHistogram(meter, 'rpc.server.call.duration', 'Duration of RPC server calls.');

  return follow<unknown, [Call]>({
    start(_, [call]) {
      const parent = context.active();
      // `concat` joins two procedures that both begin with this middleware.
      if (isSameCall(call, parent.getValue(RUNNING) as Call | undefined)) return undefined;
      const { path, type, signal } = call;
      const name = path || 'trpc';
      const attributes = { 'rpc.system.name': 'trpc', 'rpc.method': path, 'trpc.procedure.type': type };
      const operation = new Operation(
        { tracer, duration, endsWhileDisabled: true },
        { name, kind: SpanKind.SERVER, parent, metricAttributes: { ...attributes } },
      );
      return {
        context: operation.context.setValue(RUNNING, call),
        settle(failed, settled) {
          const result = failed ? { ok: false, error: settled } : (settled as Result | undefined);
          try {
            // There is no result if a middleware has not returned `next()`.
            if (!result?.ok)
              recordFailure(operation, result ? result.error : new Error('No result from middlewares'));
            else {
              operation.setMetricAttribute('rpc.status_code', 'OK');
              followStream(
                probe,
                result.data,
                { name: `${name} stream`, attributes, parent: operation.context },
                signal,
              );
            }
          } finally {
            operation.end();
          }
        },
      };
    },
  })((call: Call) => call.next(), guard);
}
