import type { Attributes, Context, Span, SpanOptions, Tracer, TracerProvider } from '@opentelemetry/api';

/** Those that are blind to attributes: as a span starts, none is read but through `startingAttributes`. */
const blind = new WeakSet<Tracer | TracerProvider>();

export const markBlind = (what: Tracer | TracerProvider): void => void blind.add(what);
export const isBlind = (what: Tracer | TracerProvider): boolean => blind.has(what);

let describeStarting: (() => Attributes) | undefined;
let described: Attributes | undefined;
let readStarting: SamplingAttribute | undefined;

/** Looks up an attribute that a sampling rule may match although the span does not get it, such as a request header. */
export type SamplingAttribute = (key: string) => unknown;

/** For the sampler: the value of such an attribute of the span that is starting, if any. */
export const startingSamplingAttribute = (key: string): unknown => readStarting?.(key);

/** For the sampler of a blind tracer: the attributes that the span at hand is yet to be given, if any. */
export function startingAttributes(): Attributes | undefined {
  const describe = describeStarting;
  describeStarting = undefined;
  if (describe) described = describe();
  return described;
}

/**
 * Starts a span with the attributes that `describe` gives. A sampler may go by them, so they are there from the start.
 * Where none does, they are worked out only for a span that is recorded. It adds to `options`.
 */
export function startSpan(
  tracer: Tracer,
  name: string,
  options: SpanOptions,
  parent: Context,
  describe: () => Attributes,
  samplingAttribute?: SamplingAttribute,
): Span {
  const isLazy = blind.has(tracer);
  if (isLazy) describeStarting = describe;
  else options.attributes = describe();
  readStarting = samplingAttribute;
  let span: Span;
  let attributes: Attributes | undefined;
  try {
    span = tracer.startSpan(name, options, parent);
    attributes = described;
  } finally {
    describeStarting = described = readStarting = undefined;
  }
  return isLazy && span.isRecording() ? span.setAttributes(attributes ?? describe()) : span;
}
