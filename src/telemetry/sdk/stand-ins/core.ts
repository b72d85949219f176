// `@opentelemetry/core` as the SDK for logs uses it, with attribute functions that are safe for any value.
export * from '@opentelemetry/core';
export { cleanAttributes, cleanSimpleAttributes, maybeAddAttribute } from '../../spans/checked-attributes.js';
