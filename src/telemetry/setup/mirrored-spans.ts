// When Sentry has registered its own SDK with the OpenTelemetry API (see `registry.ts`), the app gets
// Sentry's spans and contexts from the API, as it would without the agent. Those spans would reach only
// Sentry, and not the agent's collector. So each one is "mirrored": a second span starts in the agent's SDK
// and receives the same method calls. Whenever the original span is active in Sentry's context, the mirrored
// span is active in the agent's context.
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

/** The name, version and options of a tracer. */
type Scope = Parameters<TracerProvider['getTracer']>;

/** The span methods whose calls are repeated on the mirrored span. */
const MIRRORED_METHODS = [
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
/**
 * Matches the tracer names of Sentry and of the instrumentations that it installs. Their spans are not
 * mirrored, because the agent's probes already trace the same calls.
 */
const SENTRY_TRACER_NAME = /^(@sentry\/|sentry|@opentelemetry\/instrumentation-|@fastify\/otel$)/;

/**
 * Mirrors the spans that the app creates in Sentry's SDK. It has no effect on spans until `connectToSentry`
 * is called.
 */
export class SpanMirror {
  /** The agent's tracer provider. */
  readonly #provider: TracerProvider | undefined;
  /**
   * The tracers that `#provider` has returned, each with the arguments of its `getTracer` call. Tracers whose
   * name starts with `probewright` are left out, because their spans are not mirrored.
   */
  readonly #tracers = new Map<Tracer, Scope>();
  /** Maps a Sentry span to its mirrored span in the agent's SDK. */
  readonly #mirroredSpans = new WeakMap<Span, Span>();
  #sentry: { getTracer(...scope: Scope): Tracer | undefined; contextManager: ContextManager } | undefined;

  constructor(provider: TracerProvider | undefined) {
    this.#provider = provider;
    if (!provider) return;
    // Track tracers from the start, because the app may get one before it initialises Sentry.
    const getTracer = provider.getTracer.bind(provider);
    provider.getTracer = (...scope) => {
      const tracer = getTracer(...scope);
      if (this.#tracers.has(tracer) || String(scope[0]).startsWith('probewright')) return tracer;
      this.#tracers.set(tracer, scope);
      this.#patchTracer(tracer, scope);
      return tracer;
    };
  }

  /**
   * Starts mirroring. The arguments are the tracer provider and the context manager that Sentry has
   * registered.
   */
  connectToSentry(proxy: ProxyTracerProvider, contextManager: ContextManager): void {
    const agentProvider = this.#provider;
    if (!agentProvider) return;
    const getSentryTracer = proxy.getDelegateTracer.bind(proxy);
    this.#sentry = { getTracer: getSentryTracer, contextManager };
    proxy.getDelegateTracer = (...scope) =>
      SENTRY_TRACER_NAME.test(scope[0]) ? getSentryTracer(...scope) : agentProvider.getTracer(...scope);
    for (const [tracer, scope] of this.#tracers) this.#patchTracer(tracer, scope);

    // Whenever a callback runs in a Sentry context, also run it in the corresponding agent context.
    const withSentryContext: AnyFunction = contextManager.with.bind(contextManager);
    contextManager.with = (sentryContext, ...args) => {
      const agentContext = this.#toAgentContext(sentryContext, contextManager);
      return context.with(agentContext, withSentryContext, undefined, sentryContext, ...args);
    };
  }

  /** Makes one of the agent's tracers start each span in both SDKs, and return Sentry's span. */
  #patchTracer(tracer: Tracer, scope: Scope): void {
    const sentryTracer = this.#sentry?.getTracer(...scope);
    if (!this.#sentry || !sentryTracer) return;
    const { contextManager } = this.#sentry;
    // Sentry's preload script requests its tracers before `Sentry.init()`, and so gets them from the agent's
    // provider. Those tracers create Sentry's own spans, which are not mirrored.
    const isUsedBySentry = String(scope[0]).startsWith('@sentry/');
    const startAgentSpan = isUsedBySentry ? undefined : tracer.startSpan.bind(tracer);
    // If a tracer has a `START_OPERATION` method, Probewright's `Operation` class calls it in place of
    // `startSpan`, which would bypass Sentry. Remove the method, so that the `startSpan` below is used.
    Object.assign(tracer, { [START_OPERATION]: undefined });
    tracer.startSpan = (name, options, parent) => {
      const sentrySpan = sentryTracer.startSpan(name, options, parent);
      if (startAgentSpan) {
        const agentParent = parent && this.#toAgentContext(parent, contextManager);
        this.#mirror(sentrySpan, startAgentSpan(name, options, agentParent));
      }
      return sentrySpan;
    };
    tracer.startActiveSpan = (name: string, ...args: unknown[]) => {
      const work = args.pop() as AnyFunction;
      const [options, parent] = args as [SpanOptions?, Context?];
      // Determine the parent now, before Sentry makes the new span active.
      const agentParent = parent ? this.#toAgentContext(parent, contextManager) : context.active();
      const runInBothContexts = (sentrySpan: Span) => {
        const agentSpan = startAgentSpan?.(name, options, agentParent);
        if (!agentSpan) return work(sentrySpan);
        this.#mirror(sentrySpan, agentSpan);
        return context.with(trace.setSpan(agentParent, agentSpan), work, undefined, sentrySpan);
      };
      return (sentryTracer.startActiveSpan as AnyFunction)(name, ...args, runInBothContexts);
    };
  }

  /**
   * Returns the agent's context that corresponds to `sentryContext`, which is normally the agent's active
   * context. But the app can put a span other than Sentry's active span into `sentryContext`, with
   * `trace.setSpan`. If that span is mirrored, the returned context holds its mirrored span.
   */
  #toAgentContext(sentryContext: Context, contextManager: ContextManager): Context {
    const span = trace.getSpan(sentryContext);
    if (!span || span === trace.getSpan(contextManager.active())) return context.active();
    const mirrored = this.#mirroredSpans.get(span);
    return mirrored ? trace.setSpan(context.active(), mirrored) : context.active();
  }

  /** Wraps the methods of `sentrySpan`, so that each call is repeated on `agentSpan`. */
  #mirror(sentrySpan: Span, agentSpan: Span): void {
    this.#mirroredSpans.set(sentrySpan, agentSpan);
    // Sentry's span methods call one another. Only the app's own, outermost call is mirrored.
    let isInsideSentry = false;
    for (const method of MIRRORED_METHODS) {
      // A span from an older version of the API has no `addLink` or `addLinks`.
      const original = sentrySpan[method] as AnyFunction | undefined;
      if (!original) continue;
      const value: AnyFunction = function (...args) {
        if (isInsideSentry) return original.apply(this, args);
        const isSentryAttribute = method === 'setAttribute' && String(args[0]).startsWith('sentry.');
        if (agentSpan.isRecording() && !isSentryAttribute) (agentSpan[method] as AnyFunction)(...args);
        isInsideSentry = true;
        try {
          return original.apply(this, args);
        } finally {
          isInsideSentry = false;
        }
      };
      Reflect.defineProperty(sentrySpan, method, { value, writable: true, configurable: true });
    }
  }
}
