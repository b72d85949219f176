import { AlwaysOnSampler, type Sampler, type SpanProcessor } from '@opentelemetry/sdk-trace';
import { registry } from '../../base/api.js';
import { describeError, warn } from '../../base/diag.js';
import { flushStderr } from '../../base/stderr.js';
import type { App } from '../../config/app.js';
import type { TraceSettings } from '../../config/trace-settings.js';
import { endOperationsAtExit } from '../../tracing/open-operations.js';
import type * as Tree from '../../view/tree.js';
import { exportWorkerSupervisor } from '../delivery/components.js';
import { deliverBeforeExit } from '../delivery/exit-delivery.js';
import { installFlusher } from '../delivery/flush.js';
import { withFinalFlush } from '../delivery/losses.js';
import { queues } from '../delivery/queue.js';
import { shareExportWorker } from '../delivery/worker-setup.js';
import { flushAtExit } from '../exit/exit.js';
import { flushOnSignals } from '../exit/signals.js';
import { keepConsoleExportersOffReservedStdout } from '../sdk/console-exporters.js';
import { guardLoggers } from '../sdk/log-records.js';
import { exportMetricsNow } from '../sdk/metrics/export-now.js';
import { PolicySampler } from '../spans/sampling.js';
import { TailSamplingProcessor } from '../spans/tail-sampling.js';
import { withValidThreshold } from '../spans/threshold.js';
import { isSdkDisabled, usesConfigFile } from './environment.js';
import type * as FromFile from './from-file.js';
import { startFromVariables } from './from-variables.js';
import { withOurLogger } from './log.js';
import type { Parts } from './parts.js';
import { hasEarlierSdk, registeredProviders, registerOwnSdk } from './registry.js';

let hasOwnSdk = false;
let ownSampler: { readonly named: string | undefined } | undefined;

/** What keeps a setting from having any effect, if anything does. */
export function whyIgnored(setting: keyof TraceSettings): string | undefined {
  if (setting === 'errorMessages') return undefined;
  if (!hasOwnSdk) return 'the app has started an SDK of its own';
  if (setting === 'detachAfter' || !registeredProviders().traces) return undefined;
  if (!ownSampler) return 'OTEL_CONFIG_FILE names a sampler';
  const isReplaced =
    setting === 'samplingRatio' || setting === 'samplingRules' || ownSampler.named === 'always_off';
  return ownSampler.named && isReplaced ? 'OTEL_TRACES_SAMPLER is set' : undefined;
}

/**
 * Starts the SDK, unless the app already has one. Returns whether there is one for probes to use. An
 * `observer` sees every span, whatever the sampling.
 */
export function startTelemetry(app: App, observer?: SpanProcessor): boolean {
  if (hasEarlierSdk()) {
    if (isSdkDisabled()) return false;
    warn('an OpenTelemetry SDK was started before Probewright, so the probes use it and its exporters');
    return true;
  }

  const trees: SpanProcessor[] = [];
  const createTree = () =>
    trees[trees.push(new (require('#dist/tree') as typeof Tree).TreeProcessor()) - 1] as SpanProcessor;
  const tailSampling = new TailSamplingProcessor();
  const parts: Parts = {
    app,
    tailSampling,
    observer,
    createTree,
    createSampler(named) {
      ownSampler = { named: named?.name };
      if (observer) return withValidThreshold(new AlwaysOnSampler(), 'ignores');
      // The SDK only passes the sampler on to our tracer, which knows this class.
      return new PolicySampler(named) as unknown as Sampler;
    },
  };
  keepConsoleExportersOffReservedStdout();
  const start = usesConfigFile()
    ? (require('#dist/from-file') as typeof FromFile).startFromFile
    : startFromVariables;
  exportWorkerSupervisor.captureEnvironment();
  registerOwnSdk(() => withOurLogger(() => start(parts)));
  // The SDK has said why, unless it was asked not to start.
  if (!registry().context || isSdkDisabled()) return false;

  hasOwnSdk = true;
  const { metrics, logs } = registeredProviders();
  if (logs) guardLoggers(logs);

  /** Hands over all that has been gathered, before it returns: no promise settles during `process.exit()`. */
  function drain(): void {
    try {
      for (const each of [...trees, observer]) void each?.forceFlush();
      for (const queue of queues) queue.reportOverflow();
      for (const queue of queues) queue.sendAll();
      if (metrics) exportMetricsNow(metrics);
    } catch (error) {
      warn(`the last telemetry could not be gathered: ${describeError(error)}`);
    }
  }
  const drainForGood = () => {
    endOperationsAtExit();
    tailSampling.keepUnfinished();
    drain();
  };
  const flush = () => {
    withFinalFlush(() => {
      drainForGood();
      deliverBeforeExit();
    });
    flushStderr();
  };
  flushAtExit(flush);
  // A signal that is listened for has to wait for the event loop, so a script stuck in a loop would no longer
  // die of it. Hence not before there is something to lose: a span, a worker, or a second of metrics.
  const arm = flushOnSignals(flush);
  tailSampling.onFirstSpan = arm;
  setTimeout(arm, 1000).unref();
  shareExportWorker(drainForGood, arm);
  installFlusher(drain);
  return true;
}
