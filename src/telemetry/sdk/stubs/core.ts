// When the build bundles `@opentelemetry/sdk-logs`, it redirects that package's imports of
// `@opentelemetry/core` to this module (see `../changes.json`). Three attribute functions of
// `@opentelemetry/core` throw for some values, so this module replaces them with versions that never throw.
export * from '@opentelemetry/core';
export { cleanAttributes, cleanSimpleAttributes, maybeAddAttribute } from '../../spans/checked-attributes.js';
