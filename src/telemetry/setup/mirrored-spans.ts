import {
  type Context,
  type ContextManager,
  context,
  type ProxyTracerProvider,
  type Span,
  type SpanOptions,
  type Tracer,
  type TracerProvider,
  trace,
} from '@opentelemetry/api';
import type { AnyFunction } from '../../base/any-function.js';
import { START_OPERATION } from '../../tracing/start-span.js';

type Scope = Parameters<TracerProvider['getTracer']>;

const WRITES = [
  'setAttribute',
  'setAttributes',
  'addEvent',
  'addLink',
  'addLinks',
  'setStatus',
  'updateName',
  'recordException',
  'end',
] as const;
/** What these trace, the probes do. */
const OF_SENTRY = /^(@sentry\/|sentry|@opentelemetry\/instrumentation-|@fastify\/otel$)/;

/**
 * Where Sentry has the API, the app gets Sentry's spans and contexts from it, as it would without us. Each span that it
 * makes there is given a twin in our SDK and our context, so that it reaches the collector too.
 */
export class Twins {
  readonly #provider: TracerProvider | undefined;
  /** Our tracers that are not a probe's. */
  readonly #tracers = new Map<Tracer, Scope>();
  readonly #twins = new WeakMap<Span, Span>();
  #sentry: { getTracer(...scope: Scope): Tracer | undefined; contexts: ContextManager } | undefined;

  constructor(provider: TracerProvider | undefined) {
    this.#provider = provider;
    if (!provider) return;
    const getTracer = provider.getTracer.bind(provider);
    provider.getTracer = (...scope) => {
      const tracer = getTracer(...scope);
      if (this.#tracers.has(tracer) || String(scope[0]).startsWith('probewright')) return tracer;
      this.#tracers.set(tracer, scope);
      this.#pair(tracer, scope);
      return tracer;
    };
  }

  pairWith(proxy: ProxyTracerProvider, contexts: ContextManager): void {
    const ours = this.#provider;
    if (!ours) return;
    const getTracer = proxy.getDelegateTracer.bind(proxy);
    this.#sentry = { getTracer, contexts };
    proxy.getDelegateTracer = (...scope) =>
      OF_SENTRY.test(scope[0]) ? getTracer(...scope) : ours.getTracer(...scope);
    for (const [tracer, scope] of this.#tracers) this.#pair(tracer, scope);

    const enter: AnyFunction = contexts.with.bind(contexts);
    contexts.with = (theirs, ...call) =>
      context.with(this.#ourContext(theirs, contexts), enter, undefined, theirs, ...call);
  }

  #pair(tracer: Tracer, scope: Scope): void {
    const theirs = this.#sentry?.getTracer(...scope);
    if (!this.#sentry || !theirs) return;
    const { contexts } = this.#sentry;
    // Sentry's preload asks for its tracers before there is a client.
    const startOurs = String(scope[0]).startsWith('@sentry/') ? undefined : tracer.startSpan.bind(tracer);
    const twin = (span: Span, name: string, options?: SpanOptions, parent?: Context) => {
      if (startOurs)
        this.#mirror(span, startOurs(name, options, parent && this.#ourContext(parent, contexts)));
      return span;
    };
    // An operation must go through `startSpan` as well, to get its span in Sentry.
    Object.assign(tracer, { [START_OPERATION]: undefined });
    tracer.startSpan = (name, options, parent) =>
      twin(theirs.startSpan(name, options, parent), name, options, parent);
    tracer.startActiveSpan = (name: string, ...rest: unknown[]) => {
      const work = rest.pop() as AnyFunction;
      const [options, parent] = rest as [SpanOptions?, Context?];
      // Before Sentry has entered its span.
      const outer = parent ? this.#ourContext(parent, contexts) : context.active();
      const inBoth = (span: Span) => {
        const ours = startOurs?.(name, options, outer);
        if (!ours) return work(span);
        this.#mirror(span, ours);
        return context.with(trace.setSpan(outer, ours), work, undefined, span);
      };
      return (theirs.startActiveSpan as AnyFunction)(name, ...rest, inBoth);
    };
  }

  /** Our active context, unless the app has put another span into Sentry's. */
  #ourContext(theirs: Context, contexts: ContextManager): Context {
    const span = trace.getSpan(theirs);
    const twin = span && span !== trace.getSpan(contexts.active()) ? this.#twins.get(span) : undefined;
    return twin ? trace.setSpan(context.active(), twin) : context.active();
  }

  #mirror(theirs: Span, ours: Span): void {
    this.#twins.set(theirs, ours);
    let isInside = false;
    for (const method of WRITES) {
      // An older API has no `addLink`.
      const write = theirs[method] as AnyFunction | undefined;
      if (!write) continue;
      const value: AnyFunction = function (...args) {
        if (isInside) return write.apply(this, args);
        const isSentrys = method === 'setAttribute' && String(args[0]).startsWith('sentry.');
        if (ours.isRecording() && !isSentrys) (ours[method] as AnyFunction)(...args);
        // Sentry calls these too, from one another.
        isInside = true;
        try {
          return write.apply(this, args);
        } finally {
          isInside = false;
        }
      };
      Reflect.defineProperty(theirs, method, { value, writable: true, configurable: true });
    }
  }
}
