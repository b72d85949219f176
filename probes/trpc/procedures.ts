import { context, createContextKey, SpanKind, trace } from '@opentelemetry/api';
import { durationHistogram, follow, type ProbeContext } from 'probewright/probe';
import { type Outcome, recordFailure } from './errors.js';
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
const OK: Outcome = { 'rpc.status_code': 'OK' };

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
      const startTime = performance.now();
      const span = tracer.startSpan(name, { kind: SpanKind.SERVER, attributes }, parent);
      const within = trace.setSpan(parent, span);
      return {
        context: within.setValue(RUNNING, call),
        settle(failed, settled) {
          const result = failed ? { ok: false, error: settled } : (settled as Result | undefined);
          let outcome = OK;
          try {
            // There is no result if a middleware has not returned `next()`.
            if (!result?.ok)
              outcome = recordFailure(span, result ? result.error : new Error('No result from middlewares'));
            else {
              span.setAttribute('rpc.status_code', 'OK');
              followStream(probe, result.data, {
                name: `${name} stream`,
                attributes,
                parent: within,
                signal,
              });
            }
          } finally {
            span.end();
            duration.record((performance.now() - startTime) / 1000, { ...attributes, ...outcome }, within);
          }
        },
      };
    },
  })((call: Call) => call.next(), guard);
}
