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

/** W3C Trace Context, levels 1 and 2. */
export class TraceContextPropagator implements TextMapPropagator {
  extract(context: Context, carrier: unknown, getter: TextMapGetter): Context {
    const given = getter.get(carrier, 'traceparent');
    // Of several there is no telling which is the parent.
    const header = Array.isArray(given) && given.length === 1 ? given[0] : given;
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
    const state = span.traceState && validTraceState(span);
    if (state) setter.set(carrier, 'tracestate', state);
  }

  fields(): string[] {
    return ['traceparent', 'tracestate'];
  }
}

/** A sampler or the app may have brought a state of its own making. */
function validTraceState(span: SpanContext): string {
  const state = span.traceState;
  return (
    state instanceof StrictTraceState ? state : new StrictTraceState(serializeTraceState(span))
  ).serialize();
}
