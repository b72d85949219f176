import {
  type LoggerProvider,
  logs,
  type MeterProvider,
  metrics,
  type TracerProvider,
  trace,
} from '@opentelemetry/api';
import { VERSION } from '../base/version.js';
import type { ProbeContext } from '../probe/define.js';

/** Where the probes' telemetry goes. Each defaults to the API's global provider. */
export interface Providers {
  readonly tracerProvider?: TracerProvider;
  readonly meterProvider?: MeterProvider;
  readonly loggerProvider?: LoggerProvider;
}

export function telemetryFor(
  id: string,
  providers: Providers,
): Pick<ProbeContext, 'tracer' | 'meter' | 'logger'> {
  const scope = `probewright/${id}`;
  const provider = providers.tracerProvider ?? trace.getTracerProvider();
  return {
    tracer: provider.getTracer(scope, VERSION),
    meter: (providers.meterProvider ?? metrics).getMeter(scope, VERSION),
    logger: (providers.loggerProvider ?? logs).getLogger(scope, VERSION),
  };
}
