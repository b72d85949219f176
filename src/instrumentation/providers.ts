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

/** The OpenTelemetry providers that the probes use. Each defaults to the API's global provider. */
export interface Providers {
  /** Receives the probes' spans. */
  readonly tracerProvider?: TracerProvider;
  /** Receives the probes' metrics. */
  readonly meterProvider?: MeterProvider;
  /** Receives the log records that the logging probes emit. */
  readonly loggerProvider?: LoggerProvider;
}

/** Returns a probe's tracer, meter and logger, whose instrumentation scope is `probewright/<id>`. */
export function getTelemetry(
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
