// Safe versions of the attribute functions of `@opentelemetry/core`. The originals throw into the app if a
// getter throws or a value is deeply nested, and they traverse a value of any size. These wrappers pass them
// a plain copy of bounded size.
import * as core from '@opentelemetry/core';
import { isPrimitive, toAttributes, toAttributeValue } from '../otlp/any-value.js';
import { toText } from '../otlp/fields.js';

export const maybeAddAttribute: typeof core.maybeAddAttribute = (options) => {
  if (typeof options.key === 'string' && (options.value === undefined || isPrimitive(options.value))) {
    return core.maybeAddAttribute(options);
  }
  const key = toText(options.key);
  // Once the attribute count limit is reached, the SDK counts every new key as dropped, even if its value is
  // invalid. `toAttributeValue` below turns an invalid value into `undefined`, which the SDK ignores without
  // counting. To keep the SDK's count of dropped attributes, check the limit before converting the value.
  const isFull = options.currentAttributesCount >= options.limits.attributeCountLimit;
  if (isFull && key && options.value !== undefined && !Object.hasOwn(options.attributes, key)) {
    return core.AddAttributeDecision.DROP_LIMIT_REACHED;
  }
  return core.maybeAddAttribute({ ...options, key, value: toAttributeValue(key, options.value) });
};

function withSafeCopy(clean: typeof core.cleanAttributes): typeof core.cleanAttributes {
  return (attributes, limits) => (attributes == null ? {} : cleanCopy(clean, attributes, limits));
}

function cleanCopy(clean: typeof core.cleanAttributes, ...[attributes, limits]: Parameters<typeof clean>) {
  let dropped = 0;
  const copy = toAttributes(attributes, () => dropped++);
  const result = clean(copy, limits);
  result.droppedAttributesCount = (result.droppedAttributesCount ?? 0) + dropped;
  return result;
}

export const cleanAttributes = withSafeCopy(core.cleanAttributes);
export const cleanSimpleAttributes = withSafeCopy(core.cleanSimpleAttributes);
