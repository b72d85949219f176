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

/**
 * The most test spans to start while waiting for the sampler to keep one. This many is enough for a sampling
 * ratio of one in a thousand.
 */
const ATTEMPTS = 20_000;

async function check(): Promise<ExportCheck> {
  // An unreachable collector normally causes two warnings: one when the first export fails, and one at exit
  // that gives the number of lost spans. Print only the warning at exit.
  deferLossesUntilFinalFlush();
  startTelemetry(findAppContaining(process.cwd()));
  const start = () => trace.getTracer('probewright').startSpan('probewright doctor', { root: true });
  let span = start();
  for (let attempt = 1; attempt < ATTEMPTS && !span.isRecording(); attempt++) span = start();
  const isSampled = span.isRecording();
  span.end();
  // Ignore a rejection: if the export fails, `exportClient` has already reported the reason.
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
