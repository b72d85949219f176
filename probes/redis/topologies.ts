// Wrappers for Redis Cluster and Sentinel. Both send commands through ordinary Redis clients, and the probe
// creates the spans in those clients. The `retrying` wrapper makes all retries and redirects of a command
// share one span. The `internalWork` wrapper turns off tracing for commands that the library sends by itself,
// for example to discover servers.
import type { Attachment } from 'probewright/probe';
import { isVersion4 } from './version-4.js';
import { type Wrappers, wrapIfPresent } from './wrappers.js';

export function traceCluster(attachment: Attachment, { internalWork, events, retrying }: Wrappers): void {
  const { exports, wrap } = attachment;
  const cluster = exports.default.prototype;
  const redirected = isVersion4(attachment)
    ? ['sendCommand', 'executeScript', 'executeFunction']
    : ['_execute'];
  wrapIfPresent(wrap, cluster, [...redirected, 'SSUBSCRIBE'], retrying);
  wrapIfPresent(wrap, cluster, ['resubscribeAllPubSubListeners'], internalWork);
  wrap(cluster, 'emit', events);
}

export function traceSlots({ exports, wrap }: Attachment, { internalWork }: Wrappers): void {
  for (const name of ['connect', 'rediscover']) wrap(exports.default.prototype, name, internalWork);
}

export function traceSentinel({ exports, wrap }: Attachment, { events, retrying }: Wrappers): void {
  for (const sentinelClass of [exports.default, exports.RedisSentinelClient]) {
    wrap(sentinelClass.prototype, '_execute', retrying);
  }
  wrap(exports.default.prototype, 'emit', events);
}
