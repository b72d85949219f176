// A program that `probewright doctor` runs: it starts the SDK as the agent does, and exports one span.
import { trace } from '@opentelemetry/api';
import { findAppContaining } from '../../config/app.js';
import { exportClient } from '../../telemetry/delivery/components.js';
import { deferLossesUntilFinalFlush } from '../../telemetry/delivery/losses.js';
import { registeredProviders } from '../../telemetry/setup/registry.js';
import { startTelemetry } from '../../telemetry/setup/start.js';

export interface ExportCheck {
  readonly isSampled: boolean;
  readonly traceId: string;
  readonly deliveredTo: readonly string[];
}

/** How many spans to start in order to get a sampled one. This is enough for a ratio of one in a thousand. */
const ATTEMPTS = 20_000;

async function check(): Promise<ExportCheck> {
  // Report an unreachable collector once, with the count of lost spans, and not also at the first failure.
  deferLossesUntilFinalFlush();
  startTelemetry(findAppContaining(process.cwd()));
  const start = () => trace.getTracer('probewright').startSpan('probewright doctor', { root: true });
  let span = start();
  for (let attempt = 1; attempt < ATTEMPTS && !span.isRecording(); attempt++) span = start();
  const isSampled = span.isRecording();
  span.end();
  // If the flush fails, the export client has reported why.
  await registeredProviders()
    .traces?.forceFlush()
    .catch(() => {});
  return {
    isSampled,
    traceId: span.spanContext().traceId,
    deliveredTo: exportClient.reachedEndpoints('traces'),
  };
}

void check().then((result) => console.log(`checked ${JSON.stringify(result)}`));
