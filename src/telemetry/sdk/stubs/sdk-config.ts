// `@opentelemetry/sdk-config` is the package that reads OTEL_CONFIG_FILE. It is larger than the rest of the
// SDK, so the build replaces it with this stub (see `../changes.json`). The stub loads the real package, from
// `#dist/config-file`, only when one of these functions is called.
import type * as Real from '@opentelemetry/sdk-config';

function lazy<Name extends keyof typeof Real>(name: Name): (typeof Real)[Name] {
  return ((...args: unknown[]) => require('#dist/config-file')[name](...args)) as (typeof Real)[Name];
}

export const createConfigProvider = lazy('createConfigProvider');
export const mergeHeadersConfig = lazy('mergeHeadersConfig');
export const mergePropagatorCompositeConfig = lazy('mergePropagatorCompositeConfig');
export const mergeResourceAttributesConfig = lazy('mergeResourceAttributesConfig');
export const parseConfigFile = lazy('parseConfigFile');
