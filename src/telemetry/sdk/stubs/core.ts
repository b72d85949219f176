// The build substitutes this module for `@opentelemetry/core` in `sdk-logs` (see `../changes.json`). It
// replaces the attribute functions with versions that never throw into the app.
export * from '@opentelemetry/core';
export { cleanAttributes, cleanSimpleAttributes, maybeAddAttribute } from '../../spans/checked-attributes.js';
