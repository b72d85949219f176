// The build substitutes this module for `@opentelemetry/sdk-config`, which reads OTEL_CONFIG_FILE (see
// `../changes.json`). That package is larger than the rest of the SDK, so it is loaded only when one of its
// functions is called.
import type * as Real from '@opentelemetry/sdk-config';

function lazy<Name extends keyof typeof Real>(name: Name): (typeof Real)[Name] {
  return ((...args: unknown[]) => require('#dist/config-file')[name](...args)) as (typeof Real)[Name];
}

export const createConfigProvider = lazy('createConfigProvider');
export const mergeHeadersConfig = lazy('mergeHeadersConfig');
export const mergePropagatorCompositeConfig = lazy('mergePropagatorCompositeConfig');
export const mergeResourceAttributesConfig = lazy('mergeResourceAttributesConfig');
export const parseConfigFile = lazy('parseConfigFile');
