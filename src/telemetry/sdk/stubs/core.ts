// When the build bundles `@opentelemetry/sdk-logs`, it redirects that package's imports of
// `@opentelemetry/core` to this module (see `../changes.json`). The original attribute functions throw for
// some values, so this module replaces them with versions that never throw into the app.
export * from '@opentelemetry/core';
export { cleanAttributes, cleanSimpleAttributes, maybeAddAttribute } from '../../spans/checked-attributes.js';
