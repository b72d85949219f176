// The attribute functions of `@opentelemetry/core` throw into the app at a getter that throws or a deeply nested value,
// and have no limit on their work. These wrappers give them a safe copy.
import * as core from '@opentelemetry/core';
import { isPrimitive, toAttributes, toAttributeValue } from '../otlp/any-value.js';
import { toText } from '../otlp/fields.js';

export const maybeAddAttribute: typeof core.maybeAddAttribute = (options) => {
  if (typeof options.key === 'string' && (options.value === undefined || isPrimitive(options.value)))
    return core.maybeAddAttribute(options);
  const key = toText(options.key);
  // Beyond the limit, even an invalid value counts as dropped.
  const isFull = options.currentAttributesCount >= options.limits.attributeCountLimit;
  if (isFull && key && options.value !== undefined && !Object.hasOwn(options.attributes, key))
    return core.AddAttributeDecision.DROP_LIMIT_REACHED;
  return core.maybeAddAttribute({ ...options, key, value: toAttributeValue(key, options.value) });
};

function withSafeCopy(clean: typeof core.cleanAttributes): typeof core.cleanAttributes {
  return (attributes, limits) => (attributes == null ? {} : cleanCopy(clean, attributes, limits));
}

function cleanCopy(clean: typeof core.cleanAttributes, ...[attributes, limits]: Parameters<typeof clean>) {
  let dropped = 0;
  const result = clean(
    toAttributes(attributes, () => dropped++),
    limits,
  );
  result.droppedAttributesCount = (result.droppedAttributesCount ?? 0) + dropped;
  return result;
}

export const cleanAttributes = withSafeCopy(core.cleanAttributes);
export const cleanSimpleAttributes = withSafeCopy(core.cleanSimpleAttributes);
