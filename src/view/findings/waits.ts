// Finds time that a request has lost by waiting. A blocked event loop (a stall) lengthens every wait in its
// thread, so each function subtracts the time of the `stalls` that it is given.
import { getCoveredTime, getInterval, type Interval } from '../intervals.js';
import { formatTime, groupBy, isPoolWait, isUnfinished, maxBy } from '../span-rows.js';
import { type AnalysedSpan, type Occurrence, readCodeOrigin } from './finding.js';
import { isServerOrConsumer, type Request } from './requests.js';
import { isLongLived } from './streams.js';

/** A shorter total wait for a pool is normal during a burst of requests. */
const MIN_POOL_WAIT_MS = 50;
/** DNS, TCP and TLS each take about one round trip, which is shorter even between continents. */
const MIN_CONNECTION_PHASE_MS = 200;
/** Shorter gaps are common in healthy requests, such as the first ones, which load and compile code. */
const MIN_UNEXPLAINED_MS = 200;
/** Unexplained time is reported only if it is at least this share of the request's duration. */
const MIN_UNEXPLAINED_SHARE = 0.5;
/** Bounds the memory of a finding. A GraphQL request can have thousands of resolver spans. */
const MAX_UNEXPLAINED_SPANS = 500;

const CONNECTION_PHASES = new Map([
  ['dns.lookup', 'DNS lookup'],
  ['tcp.connect', 'TCP connection'],
  ['tls.connect', 'TLS handshake'],
]);

/** The scopes whose internal spans only say that a middleware, handler or resolver was running. */
const FRAMEWORK_SCOPE =
  /^(probewright\/|@opentelemetry\/instrumentation-)(express|fastify|koa|hono|h3|hapi|connect|restify|router|nestjs|graphql|next)\b|^(next\.js|@fastify\/otel)$/;

export function findPoolWaits(request: Request, stalls: readonly Interval[]): Occurrence[] {
  const waits = request.rows.filter((row) => isPoolWait(row.span));
  const byPool = groupBy(waits, ({ span: { attributes } }) =>
    [attributes['db.system.name'], 'pool', attributes['db.client.connection.pool.name']].join(' ').trim(),
  );
  return [...byPool].flatMap(([pool, rows]): Occurrence[] => {
    const spans = rows.map((row) => row.span);
    const lostMs = getCoveredTime(spans.map(getInterval), stalls);
    if (lostMs < MIN_POOL_WAIT_MS) return [];
    const span = maxBy(spans, (wait) => wait.duration) as AnalysedSpan;
    const title = `Waited ${formatTime(lostMs)} for a pooled connection`;
    const name = request.span === span ? undefined : request.name;
    return [{ kind: 'pool-wait', key: pool, title, detail: pool, request: name, span, lostMs }];
  });
}

export function findSlowConnections(request: Request, stalls: readonly Interval[]): Occurrence[] {
  const occurrences: Occurrence[] = [];
  for (const { span } of request.rows) {
    for (const { name, time, attributes } of span.events) {
      const phase = CONNECTION_PHASES.get(name);
      const duration = Number(attributes['probewright.duration_ms']);
      if (!phase || !(duration >= MIN_CONNECTION_PHASE_MS)) continue;
      const lostMs = getCoveredTime([[time - duration, time]], stalls);
      if (lostMs < MIN_CONNECTION_PHASE_MS) continue;
      const host = [span.attributes['server.address'], span.attributes['server.port']]
        .filter(Boolean)
        .join(':');
      occurrences.push({
        kind: 'slow-connection',
        key: `${phase} ${host}`,
        title: `${phase} took ${formatTime(duration)}`,
        detail: host || undefined,
        request: request.name,
        origin: readCodeOrigin(span),
        span,
        lostMs,
      });
    }
  }
  return occurrences;
}

/** Finds the time of a request or job during which no span was running, apart from a framework's spans. */
export function findUnexplainedTime(request: Request, stalls: readonly Interval[]): Occurrence[] {
  const { span } = request;
  if (!span || !isServerOrConsumer(span) || span.duration < MIN_UNEXPLAINED_MS) return [];
  // A request that failed or was cut off may end before the span that it was waiting for, which then arrives
  // too late or never.
  if (span.status.code === 'error' || isUnfinished(span)) return [];
  if (isLongLived(span)) return [];
  const descendants = request.rows.slice(1).map((row) => row.span);
  const steps = descendants.filter(isFrameworkStep);
  const explained = descendants
    .filter((descendant) => !isFrameworkStep(descendant))
    .concat(request.nested)
    .map(getInterval)
    .concat(stalls);
  const lostMs = getCoveredTime([getInterval(span)], explained);
  if (lostMs < Math.max(MIN_UNEXPLAINED_MS, span.duration * MIN_UNEXPLAINED_SHARE)) return [];
  const longestSteps = steps.sort((a, b) => b.duration - a.duration).slice(0, MAX_UNEXPLAINED_SPANS);
  return [
    {
      kind: 'unexplained-time',
      key: request.name ?? '',
      title: `No span explains ${formatTime(lostMs)} of ${formatTime(span.duration)}`,
      detail: undefined,
      request: request.name,
      span,
      lostMs,
      sampledSpanIds: [span, ...longestSteps].map(({ spanId }) => spanId),
    },
  ];
}

function isFrameworkStep(span: AnalysedSpan): boolean {
  return span.kind === 'internal' && FRAMEWORK_SCOPE.test(span.scope);
}
