import type { TextMapPropagator } from '@opentelemetry/api';
import { W3CBaggagePropagator } from '@opentelemetry/core';
import type * as XRay from '@opentelemetry/propagator-aws-xray';
import { B3InjectEncoding, B3Propagator } from '@opentelemetry/propagator-b3';
import type * as Jaeger from '@opentelemetry/propagator-jaeger';
import type * as Ot from '@opentelemetry/propagator-ot-trace';
import { TraceContextPropagator } from './propagation/propagator.js';
import type { PROPAGATORS } from './settings.js';

/**
 * Maps each name that OTEL_PROPAGATORS accepts to a function that creates the propagator. The modules for
 * `jaeger`, `xray` and `ottrace` are loaded only when they are used.
 */
export const PROPAGATOR_FACTORIES: Record<(typeof PROPAGATORS)[number], () => TextMapPropagator> = {
  tracecontext: () => new TraceContextPropagator(),
  baggage: () => new W3CBaggagePropagator(),
  b3: () => new B3Propagator(),
  b3multi: () => new B3Propagator({ injectEncoding: B3InjectEncoding.MULTI_HEADER }),
  jaeger: () => new (require('#dist/propagator-jaeger') as typeof Jaeger).JaegerPropagator(),
  xray: () => new (require('#dist/propagator-xray') as typeof XRay).AWSXRayPropagator(),
  ottrace: () => new (require('#dist/propagator-ottrace') as typeof Ot).OTTracePropagator(),
};
