import type { Attributes, Context, Link, Span, SpanKind, Tracer } from '@opentelemetry/api';

/** Looks up an attribute that a sampling rule may match although the span does not get it, such as a request header. */
export type SamplingAttribute = (key: string) => unknown;

/** The part of an operation's options that describes its span. */
export interface SpanStart {
  readonly name: string;
  readonly kind?: SpanKind | undefined;
  readonly links?: Link[] | undefined;
  readonly attributes?: Attributes | (() => Attributes) | undefined;
  readonly metricAttributes?: Attributes | undefined;
  readonly samplingAttribute?: SamplingAttribute | undefined;
}

export const START_OPERATION: unique symbol = Symbol('start the span of an operation');

/** The agent's own tracer. It computes a span's attributes only if the span is recorded, or a sampler reads them. */
export interface OperationTracer {
  [START_OPERATION](start: SpanStart, parent: Context, startTime: number): Span;
}

/** Starts the span of an operation, with the agent's tracer or with any other SDK's. */
export function startSpan(
  tracer: Tracer & Partial<OperationTracer>,
  start: SpanStart,
  parent: Context,
  startTime: number,
): Span {
  if (tracer[START_OPERATION]) return tracer[START_OPERATION](start, parent, startTime);
  const { name, kind, links, attributes: given, metricAttributes } = start;
  const attributes = mergeAttributes(typeof given === 'function' ? given() : given, metricAttributes);
  return tracer.startSpan(name, { kind, links, startTime, attributes }, parent);
}

/** The span's own attributes win. Neither object is changed, as it may be shared or frozen. */
export function mergeAttributes(own: Attributes | undefined, ofMetric: Attributes | undefined): Attributes {
  const attributes = { ...own };
  for (const key in ofMetric) attributes[key] ??= ofMetric[key];
  return attributes;
}
