import {
  type ReceivedLog,
  type ReceivedMetric,
  type ReceivedSpan,
  readLogs,
  readMetrics,
  readSpans,
} from '../view/otlp-json.js';
import { type ReceivedProfile, readProfiles } from '../view/otlp-profiles.js';
import { serveOtlp } from '../view/otlp-server.js';

/** The telemetry that a receiver has collected. The arrays are updated in place as exports arrive. */
export interface Telemetry {
  /** The spans, in the order in which they arrived. */
  readonly spans: ReceivedSpan[];
  /** The metrics. A later export replaces an earlier one with the same name, scope and resource. */
  readonly metrics: ReceivedMetric[];
  /** The log records, in the order in which they arrived. */
  readonly logs: ReceivedLog[];
  /**
   * The CPU profiles, in the order in which they arrived. An app exports them under `profiling.enabled`.
   * `startReceiver` always sets this array. It is optional so that a receiver of your own need not have it.
   */
  readonly profiles?: ReceivedProfile[];
}

/** A running OTLP receiver, as returned by {@link startReceiver}. */
export interface Receiver extends Telemetry {
  /**
   * The environment variables that make a process export to this receiver, for a process that you start
   * yourself.
   */
  readonly env: Record<string, string>;
  /** Stops the receiver and closes its connections. The collected telemetry remains readable. */
  close(): Promise<void>;
}

/**
 * Starts an OTLP/JSON receiver on a free loopback port. Use it to collect the telemetry of several apps
 * together, by passing it as the `receiver` option of `runApp` or `startApp`. It keeps the process alive
 * until you close it.
 *
 * @example
 * ```js
 * const receiver = await startReceiver();
 * const server = await startApp('server.js', { receiver });
 * await server.waitForOutput(/listening/);
 * await runApp('client.js', { receiver });
 * await server.stop();
 * await receiver.close();
 * console.log(waterfall(receiver.spans));
 * ```
 */
export async function startReceiver(): Promise<Receiver> {
  const spans: ReceivedSpan[] = [];
  const metrics: ReceivedMetric[] = [];
  const logs: ReceivedLog[] = [];
  const profiles: ReceivedProfile[] = [];
  const getKey = ({ name, scope, resource }: ReceivedMetric) => JSON.stringify([name, scope, resource]);

  const { env, close } = await serveOtlp((body) => {
    for (const span of readSpans(body)) spans.push(span);
    for (const log of readLogs(body)) logs.push(log);
    for (const profile of readProfiles(body)) profiles.push(profile);
    for (const metric of readMetrics(body)) {
      const index = metrics.findIndex((earlier) => getKey(earlier) === getKey(metric));
      if (index === -1) metrics.push(metric);
      else metrics[index] = metric;
    }
  });
  return { spans, metrics, logs, profiles, env, close };
}
