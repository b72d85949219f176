// The build gives `sdk-logs` this module in place of `@opentelemetry/core`. Only the attribute functions differ.
export * from '@opentelemetry/core';
export { cleanAttributes, cleanSimpleAttributes, maybeAddAttribute } from '../../spans/checked-attributes.js';
