// A thin layer over `@opentelemetry/api`. The build redirects that import to this file for the agent, its
// probes and the bundled SDK. Its `context.with` notes the context that an error leaves (see unwinding.ts).
// Otherwise it differs from the real API only in how it finds the global providers, for two reasons:
// - The real API ignores providers that an older copy of the API has registered. This layer uses such
//   providers.
// - The real API keeps the providers in one global object, its registry. If the app also uses Sentry,
//   Sentry's providers must be in that registry, or Sentry stops working. The agent therefore has a second
//   registry for its own providers, and this layer looks there first.
import type {
  ContextManager,
  DiagLogger,
  LoggerProvider,
  MeterProvider,
  TextMapPropagator,
  TracerProvider,
} from '@opentelemetry/api';
import * as api from '@opentelemetry/api';
import { noteUnwinding, unwinding } from './unwinding.js';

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

/** The global providers, in the shape in which the API stores them. */
export interface Registry {
  version?: string;
  context?: ContextManager;
  propagation?: TextMapPropagator;
  trace?: TracerProvider;
  metrics?: MeterProvider;
  logs?: LoggerProvider;
  diag?: DiagLogger;
}

/** The global key under which every 1.x copy of the API stores the registered providers. */
export const API_REGISTRY = Symbol.for('opentelemetry.js.api.1');
/**
 * The global key of the agent's registry. The registry is stored on `globalThis` so that a probe that imports
 * another copy of Probewright finds it too.
 */
export const AGENT_REGISTRY = Symbol.for('probewright.registry');
/** The global key of the logger provider before API 1.10, when logs had a separate package. */
const OLD_LOGS = Symbol.for('io.opentelemetry.js.api.logs');

export const globals = globalThis as {
  [API_REGISTRY]?: Registry | undefined;
  [AGENT_REGISTRY]?: Registry;
  [OLD_LOGS]?: (version: 1) => LoggerProvider;
};

const EMPTY_REGISTRY: Registry = {};
/**
 * Caches `globals[AGENT_REGISTRY]`, which never changes once set, and is too slow to look up on each use of
 * the context.
 */
let agentRegistry: Registry | undefined;

/** Returns the agent's registry if the agent has started an SDK, and otherwise the API's. */
export function registry(): Registry {
  agentRegistry ??= globals[AGENT_REGISTRY];
  return agentRegistry ?? globals[API_REGISTRY] ?? EMPTY_REGISTRY;
}

const override = <Api extends object>(real: Api, overrides: Partial<Api>): Api =>
  Object.assign(Object.create(real), overrides);

export const context = override(api.context, {
  active: () => (registry().context ?? api.context).active(),
  with(within, fn, self, ...args) {
    const manager = registry().context ?? api.context;
    const atEntry = unwinding.current;
    let hasThrown = true;
    try {
      const result = manager.with(within, fn, self, ...args);
      hasThrown = false;
      // Any error that left a nested call has been caught.
      unwinding.current = atEntry;
      return result;
    } finally {
      try {
        if (hasThrown) noteUnwinding(within, manager.active(), atEntry);
      } catch {
        // The stack is nearly full, and a second overflow must not replace the app's error.
      }
    }
  },
  bind: (...args) => (registry().context ?? api.context).bind(...args),
});

export const propagation = override(api.propagation, {
  inject: (from, carrier, setter = api.defaultTextMapSetter) =>
    registry().propagation?.inject(from, carrier, setter),
  extract: (into, carrier, getter = api.defaultTextMapGetter) =>
    registry().propagation?.extract(into, carrier, getter) ?? into,
  fields: () => registry().propagation?.fields() ?? [],
  getActiveBaggage: () => api.propagation.getBaggage(context.active()),
});

export const trace = override(api.trace, {
  getTracerProvider: () => registry().trace ?? api.trace.getTracerProvider(),
  getActiveSpan: () => api.trace.getSpan(context.active()),
});

export const metrics = override(api.metrics, {
  getMeterProvider: () => registry().metrics ?? api.metrics.getMeterProvider(),
});

export const logs: typeof api.logs = override(api.logs, {
  getLoggerProvider: () => registry().logs ?? globals[OLD_LOGS]?.(1) ?? api.logs.getLoggerProvider(),
});

const createLogMethod =
  (level: keyof DiagLogger): DiagLogger['error'] =>
  (...args) =>
    registry().diag?.[level](...args);

export const diag = override(api.diag, {
  error: createLogMethod('error'),
  warn: createLogMethod('warn'),
  info: createLogMethod('info'),
  debug: createLogMethod('debug'),
  verbose: createLogMethod('verbose'),
});
