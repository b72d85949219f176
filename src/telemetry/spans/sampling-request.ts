import { type Attributes, type Context, type Link, SpanKind } from '@opentelemetry/api';
import type { Sampler, SamplingResult } from '@opentelemetry/sdk-trace';
import { mergeAttributes, type SpanStart } from '../../tracing/start-span.js';
import { type AttributeLimits, AttributeList } from './attribute-list.js';
import { cleanAttributes } from './checked-attributes.js';
import type { SpanState } from './span-state.js';

const NO_LIMITS: AttributeLimits = { attributeCountLimit: Infinity, attributeValueLengthLimit: Infinity };

/** A span that is about to start. Its attributes are computed only if the sampler reads them or the span is recorded. */
export class SamplingRequest {
  readonly name: string;
  readonly kind: SpanKind;
  readonly state: SpanState;
  readonly parent: SpanState | undefined;
  readonly context: Context;
  readonly links: Link[] | undefined;
  readonly #start: SpanStart;
  #attributes: Attributes | undefined;
  #invalidCount = 0;

  constructor(
    start: SpanStart,
    state: SpanState,
    parent: SpanState | undefined,
    context: Context,
    links: Link[] | undefined,
  ) {
    this.name = start.name;
    this.kind = start.kind ?? SpanKind.INTERNAL;
    this.state = state;
    this.parent = parent;
    this.context = context;
    this.links = links;
    this.#start = start;
  }

  /** The attributes that the span would start with, before the limits apply. */
  get attributes(): Attributes {
    return this.#attributes ?? this.#clean(this.#ownAttributes());
  }

  /** The value that a sampling rule sees for `key`. It includes request headers that the span does not capture. */
  attribute(key: string): unknown {
    const hidden = this.#start.samplingAttribute?.(key);
    return hidden ?? (Object.hasOwn(this.attributes, key) ? this.attributes[key] : undefined);
  }

  /** Asks a sampler that has the SDK's interface. */
  ask(sampler: Sampler): SamplingResult {
    const { context, state, name, kind, attributes, links = [] } = this;
    return sampler.shouldSample(context, state.traceId, name, kind, attributes, links);
  }

  /** The attributes for a span that is recorded. `added` are those that the sampler has returned. */
  toAttributeList(limits: AttributeLimits, added: Attributes | undefined): AttributeList {
    const list = new AttributeList(limits);
    if (!this.#attributes && !added) {
      const own = this.#ownAttributes();
      if (tryAddAll(list, own, this.#start.metricAttributes)) return list;
      this.#clean(own);
    }
    const cleaned = cleanAttributes(Object.assign(this.attributes, added), limits);
    list.replace(cleaned.attributes ?? {});
    list.droppedCount = this.#invalidCount + (cleaned.droppedAttributesCount ?? 0);
    return list;
  }

  #ownAttributes(): Attributes | undefined {
    const { attributes } = this.#start;
    return typeof attributes === 'function' ? attributes() : attributes;
  }

  #clean(own: Attributes | undefined): Attributes {
    const { metricAttributes } = this.#start;
    const cleaned = cleanAttributes(
      metricAttributes ? mergeAttributes(own, metricAttributes) : own,
      NO_LIMITS,
    );
    this.#attributes = cleaned.attributes ?? {};
    this.#invalidCount = cleaned.droppedAttributesCount ?? 0;
    return this.#attributes;
  }
}

/** A getter of the app's may throw. `cleanAttributes` then reports it. */
function tryAddAll(
  list: AttributeList,
  own: Attributes | undefined,
  ofMetric: Attributes | undefined,
): boolean {
  try {
    return list.tryAddAll(own) && list.tryAddAll(ofMetric);
  } catch {
    return false;
  }
}
