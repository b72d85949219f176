// Who has the registry through which the OpenTelemetry API finds an SDK: ours, an earlier SDK, or Sentry.
import type { ProxyTracerProvider } from '@opentelemetry/api';
import { trace } from '@opentelemetry/api';
import type { LoggerProvider } from '@opentelemetry/sdk-logs';
import type { MeterProvider } from '@opentelemetry/sdk-metrics';
import type { TracerProvider } from '@opentelemetry/sdk-trace';
import { globals, OWN, type Registry, registry, SHARED } from '../../base/api.js';
import { Twins } from './mirrored-spans.js';
import { sentryTakesApi } from './sentry.js';

export interface SdkProviders {
  readonly traces: TracerProvider | undefined;
  readonly metrics: MeterProvider | undefined;
  readonly logs: LoggerProvider | undefined;
}

export function registeredProviders(): SdkProviders {
  const { trace: registered, metrics, logs } = registry();
  // While the SDK starts, it is behind the API's proxy.
  const traces = (registered as Partial<ProxyTracerProvider> | undefined)?.getDelegate?.() ?? registered;
  return { traces, metrics, logs } as SdkProviders;
}

/** Whether the app has started an SDK that the probes can use. Sentry's would send their spans to Sentry. */
export function hasEarlierSdk(): boolean {
  return Boolean(registry().trace ?? registry().metrics) && !sentryTakesApi();
}

/** Lets `start` register an SDK, whatever is in the way. The app's copies of the API lead to it too. */
export function registerOwnSdk(start: () => void): void {
  const earlier = globals[SHARED];
  // A copy of the API registers only beside its very own version.
  globals[SHARED] = undefined;
  // This copy may be Sentry's as well.
  const proxy = trace.getTracerProvider() as ProxyTracerProvider;
  const delegate = proxy.getDelegate();
  try {
    start();
  } catch (error) {
    globals[SHARED] = earlier;
    throw error;
  }
  const ours: Registry = globals[SHARED] ?? {};
  const provider = ours.trace && proxy.getDelegate();
  // Another agent may point the proxy at itself.
  Object.defineProperty(globals, OWN, { value: Object.create(ours, { trace: { value: provider } }) });

  const isSentryFirst = sentryTakesApi();
  if (isSentryFirst) proxy.setDelegate(delegate);
  else {
    for (const name of ['context', 'propagation', 'logs'] as const)
      if (earlier?.[name]) Object.assign(ours, { [name]: earlier[name] });
  }
  share(ours, proxy, isSentryFirst ? earlier : ours);
}

/** `Sentry.init()` makes its client before it turns to the API, which must then find the registry empty. */
function share(ours: Registry, proxy: ProxyTracerProvider, first: Registry | undefined): void {
  const twins = new Twins(registry().trace);
  let shared = first;
  let awaiting: 'client' | 'set-up' | undefined = 'client';

  function get(): Registry | undefined {
    const takesApi = awaiting === 'client' ? sentryTakesApi() : undefined;
    if (takesApi !== undefined) awaiting = takesApi ? 'set-up' : undefined;
    if (takesApi && shared === ours) {
      shared = undefined;
      proxy.setDelegate(undefined as never);
    }
    if (awaiting === 'set-up' && shared?.trace && shared.context && shared.propagation) {
      awaiting = undefined;
      twins.pairWith(shared.trace as ProxyTracerProvider, shared.context);
      // Sentry has no use for metrics and logs. Under the newer version, every copy of the API is heard.
      const versions = [ours.version ?? '', shared.version ?? ''];
      const version = versions.sort((a, b) => Number(b.split('.')[1]) - Number(a.split('.')[1]))[0] as string;
      shared = { ...ours, ...shared, version };
    }
    return shared;
  }
  const set = (value: Registry | undefined) => {
    shared = value;
  };
  Object.defineProperty(globals, SHARED, { get, set, configurable: true, enumerable: true });
}
