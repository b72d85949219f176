// What the agent, its probes and its SDK get for `@opentelemetry/api`; the build sees to that. It is the installed API,
// but for where it looks up what has been registered. The API itself ignores what an older copy has registered, and
// knows only the one registry of the process, which Sentry needs to itself.
import type {
  ContextManager,
  DiagLogger,
  LoggerProvider,
  MeterProvider,
  TextMapPropagator,
  TracerProvider,
} from '@opentelemetry/api';
import * as api from '@opentelemetry/api';

export {
  baggageEntryMetadataFromString,
  createContextKey,
  createNoopLogger,
  createNoopMeter,
  DiagConsoleLogger,
  DiagLogLevel,
  INVALID_SPAN_CONTEXT,
  INVALID_SPANID,
  INVALID_TRACEID,
  isSpanContextValid,
  isValidSpanId,
  isValidTraceId,
  ProxyTracerProvider,
  ROOT_CONTEXT,
  SamplingDecision,
  SeverityNumber,
  SpanKind,
  SpanStatusCode,
  TraceFlags,
  ValueType,
} from '@opentelemetry/api';

export interface Registry {
  version?: string;
  context?: ContextManager;
  propagation?: TextMapPropagator;
  trace?: TracerProvider;
  metrics?: MeterProvider;
  logs?: LoggerProvider;
  diag?: DiagLogger;
}

/** Where every 1.x copy of the API keeps what has been registered. */
export const SHARED = Symbol.for('opentelemetry.js.api.1');
/** Where the agent keeps its SDK's registry. A probe may use the kit of another copy of this package. */
export const OWN = Symbol.for('probewright.registry');
/** Before 1.10, logs had an API and a registry of their own. */
const OLD_LOGS = Symbol.for('io.opentelemetry.js.api.logs');

export const globals = globalThis as {
  [SHARED]?: Registry | undefined;
  [OWN]?: Registry;
  [OLD_LOGS]?: (version: 1) => LoggerProvider;
};

const NOTHING: Registry = {};
/** `globals[OWN]` is set once and for all, and is slow to look up for each use of the context. */
let own: Registry | undefined;

export function registry(): Registry {
  own ??= globals[OWN];
  return own ?? globals[SHARED] ?? NOTHING;
}

const over = <Api extends object>(real: Api, changes: Partial<Api>): Api =>
  Object.assign(Object.create(real), changes);

export const context = over(api.context, {
  active: () => (registry().context ?? api.context).active(),
  with: (within, fn, self, ...args) => (registry().context ?? api.context).with(within, fn, self, ...args),
  bind: (...args) => (registry().context ?? api.context).bind(...args),
});

export const propagation = over(api.propagation, {
  inject: (from, carrier, setter = api.defaultTextMapSetter) =>
    registry().propagation?.inject(from, carrier, setter),
  extract: (into, carrier, getter = api.defaultTextMapGetter) =>
    registry().propagation?.extract(into, carrier, getter) ?? into,
  fields: () => registry().propagation?.fields() ?? [],
  getActiveBaggage: () => api.propagation.getBaggage(context.active()),
});

export const trace = over(api.trace, {
  getTracerProvider: () => registry().trace ?? api.trace.getTracerProvider(),
  getActiveSpan: () => api.trace.getSpan(context.active()),
});

export const metrics = over(api.metrics, {
  getMeterProvider: () => registry().metrics ?? api.metrics.getMeterProvider(),
});

export const logs: typeof api.logs = over(api.logs, {
  getLoggerProvider: () => registry().logs ?? globals[OLD_LOGS]?.(1) ?? api.logs.getLoggerProvider(),
});

const logging =
  (level: keyof DiagLogger): DiagLogger['error'] =>
  (...args) =>
    registry().diag?.[level](...args);

export const diag = over(api.diag, {
  error: logging('error'),
  warn: logging('warn'),
  info: logging('info'),
  debug: logging('debug'),
  verbose: logging('verbose'),
});
