import {
  type Context,
  type SpanContext,
  type TextMapGetter,
  type TextMapPropagator,
  type TextMapSetter,
  trace,
} from '@opentelemetry/api';
import { isSuppressed } from '../../../tracing/suppression.js';
import { serializeTraceState } from '../../otlp/fields.js';
import { StrictTraceState } from '../../spans/tracestate.js';
import { formatTraceparent, parseTraceparent } from './traceparent.js';

/** Propagates the `traceparent` and `tracestate` headers of W3C Trace Context, Levels 1 and 2. */
export class TraceContextPropagator implements TextMapPropagator {
  extract(context: Context, carrier: unknown, getter: TextMapGetter): Context {
    const value = getter.get(carrier, 'traceparent');
    // If there are several `traceparent` headers, ignore them all, because there is no telling which is the
    // parent.
    const header = Array.isArray(value) && value.length === 1 ? value[0] : value;
    const parent = typeof header === 'string' ? parseTraceparent(header) : undefined;
    if (!parent) return context;

    const states = getter.get(carrier, 'tracestate');
    const state = Array.isArray(states) ? states.join(',') : states;
    if (state && typeof state === 'string') parent.traceState = new StrictTraceState(state);
    return trace.setSpanContext(context, parent);
  }

  inject(context: Context, carrier: unknown, setter: TextMapSetter): void {
    const span = trace.getSpanContext(context);
    if (!span || isSuppressed(context)) return;
    const header = formatTraceparent(span);
    if (header === undefined) return;
    setter.set(carrier, 'traceparent', header);
    const state = span.traceState && serializeValidTraceState(span);
    if (state) setter.set(carrier, 'tracestate', state);
  }

  fields(): string[] {
    return ['traceparent', 'tracestate'];
  }
}

/**
 * Serializes a span's trace state. A sampler or the app may supply a trace state that has not been
 * validated, so anything other than a `StrictTraceState` is converted to one first.
 */
function serializeValidTraceState(span: SpanContext): string {
  if (span.traceState instanceof StrictTraceState) return span.traceState.serialize();
  return new StrictTraceState(serializeTraceState(span)).serialize();
}
