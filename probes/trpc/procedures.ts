import { context, createContextKey, SpanKind } from '@opentelemetry/api';
import { durationHistogram, follow, Operation, type ProbeContext } from 'probewright/probe';
import { recordFailure } from './errors.js';
import { followStream } from './streams.js';

/** The argument of a tRPC middleware. */
interface Call {
  readonly path: string;
  readonly type: string;
  readonly signal?: AbortSignal;
  readonly getRawInput?: unknown;
  /** Version 10 has this in place of `getRawInput`. */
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

/**
 * Creates a tRPC middleware that traces a procedure call. It is meant to run before the procedure's other
 * middlewares. While the probe is disabled, the middleware only calls `next`.
 */
export function createTracingMiddleware(probe: ProbeContext): unknown {
  const { tracer, meter, guard } = probe;
  const duration = durationHistogram(meter, 'rpc.server.call.duration', 'Duration of RPC server calls.');

  const wrapper = follow<unknown, [Call]>({
    start(_, [call]) {
      const parent = context.active();
      // tRPC's `concat` joins the middlewares of two procedure builders, so this middleware can run twice in
      // one call. Only the first run starts a span.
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
            if (result?.ok) {
              operation.setMetricAttribute('rpc.status_code', 'OK');
              const streamOptions = { name: `${name} stream`, attributes, parent: operation.context };
              followStream(probe, result.data, streamOptions, signal);
            } else {
              // `result` is undefined if a middleware did not return the result of `next()`.
              recordFailure(operation, result ? result.error : new Error('No result from middlewares'));
            }
          } finally {
            operation.end();
          }
        },
      };
    },
  });
  return wrapper((call: Call) => call.next(), guard);
}
