// A program that `probewright doctor` runs: it starts the SDK as the agent does, and exports one span.
// With the argument `profile`, it also exports a profile of one sample.
import { trace } from '@opentelemetry/api';
import { findAppContaining } from '../../config/app.js';
import { exportClient } from '../../telemetry/delivery/components.js';
import { deferLossesUntilFinalFlush } from '../../telemetry/delivery/losses.js';
import { createProfileExporter } from '../../telemetry/delivery/profiles.js';
import { FLUSH_TIMEOUT_MS } from '../../telemetry/delivery/protocol.js';
import { registeredProviders } from '../../telemetry/setup/registry.js';
import { startTelemetry } from '../../telemetry/setup/start.js';
import { flush } from '../../tracing/flush.js';

export interface ExportCheck {
  readonly isSampled: boolean;
  readonly traceId: string;
  readonly deliveredTo: readonly string[];
  readonly profileDeliveredTo: readonly string[];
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
  const hasSdk = startTelemetry(findAppContaining(process.cwd()));
  const start = () => trace.getTracer('probewright').startSpan('probewright doctor', { root: true });
  let span = start();
  for (let attempt = 1; attempt < ATTEMPTS && !span.isRecording(); attempt++) span = start();
  const isSampled = span.isRecording();
  span.end();
  // Ignore a rejection: if the export fails, `exportClient` has already reported the reason.
  await registeredProviders()
    .traces?.forceFlush()
    .catch(() => {});
  if (hasSdk && process.argv.includes('profile')) await exportTestProfile();
  return {
    isSampled,
    traceId: span.spanContext().traceId,
    deliveredTo: exportClient.reachedEndpoints('traces'),
    profileDeliveredTo: exportClient.reachedEndpoints('profiles'),
  };
}

async function exportTestProfile(): Promise<void> {
  createProfileExporter(() => {})?.({
    startTimeMs: Date.now(),
    durationMs: 1,
    sampleIntervalNs: 1e6,
    threadId: 0,
    frames: [{ functionName: 'probewright doctor', file: '', line: 0, column: 0 }],
    samples: [{ stack: [0], count: 1 }],
  });
  await flush(FLUSH_TIMEOUT_MS);
}

void check().then((result) => console.log(`checked ${JSON.stringify(result)}`));
