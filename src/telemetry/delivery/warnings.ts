// The text of every warning about delivery. `losses.ts` decides when a warning about a loss is printed.
import { describeError, warn } from '../../base/diag.js';
import { reportNonSpanLoss, reportSpanLoss } from './losses.js';
import { type Failure, type LossReason, MAX_QUEUE_BYTES, PROXY_SEPARATOR, type Signal } from './protocol.js';

const NOUNS: Record<Signal, string> = { traces: 'span', metrics: 'metric', logs: 'log record' };

/** The origin of the default endpoint, once a connection to it has been refused. */
let missingCollector: string | undefined;

function amount(count: number, signal: Signal): string {
  return `${count} ${NOUNS[signal]}${count === 1 ? '' : 's'}`;
}

function dropped(count: number, signal: Signal): string {
  return `${amount(count, signal)} ${count === 1 ? 'was' : 'were'} dropped`;
}

function reportItemLoss(
  count: number,
  signal: Signal,
  reason: LossReason,
  key: string,
  format: (n: number) => string,
) {
  if (signal === 'traces') reportSpanLoss(count, reason, key, format);
  else reportNonSpanLoss(key, format(count));
}

export function reportUndelivered(count: number, signal: Signal, endpoint: string, failure: Failure): void {
  const { reason } = failure;
  const origin = originOf(endpoint);
  reportItemLoss(count, signal, reason, origin, (total) =>
    origin === missingCollector && reason === 'refused'
      ? noCollector(origin, amount(total, signal))
      : undelivered(amount(total, signal), endpoint, failure),
  );
}

export function reportUndeliveredFromWorkers(endpoint: string, problem: string): void {
  reportNonSpanLoss(originOf(endpoint), undelivered('telemetry of worker threads', endpoint, { problem }));
}

/** A late export is not lost yet, but a process that is frozen after the flush may never get to report the loss. */
export function reportLateFlush(endpoint: string, withinMs: number, stall: Failure | undefined): void {
  const origin = originOf(endpoint);
  if (origin === missingCollector) return;
  const why = stall ?? { problem: `it had not taken it after ${withinMs} ms` };
  const outlook = 'it is tried again if the process runs on, and is lost otherwise';
  warn(`${undelivered('flushed telemetry', endpoint, why)} (${outlook})`, `late for ${origin}`);
}

export function reportNoCollector(endpoint: string): void {
  missingCollector = originOf(endpoint);
  reportNonSpanLoss(missingCollector, noCollector(missingCollector));
}

/** `stall` names the endpoint that the queue is waiting for and the cause, if they are known. */
export function reportQueueFull(
  count: number,
  signal: Signal,
  bound: 'items' | 'bytes',
  stall: string | undefined,
): void {
  const size = `OTEL_${signal === 'traces' ? 'BSP' : 'BLRP'}_MAX_QUEUE_SIZE`;
  const [full, remedy] =
    bound === 'items'
      ? ['was full', `raise ${size}`]
      : [`held ${MAX_QUEUE_BYTES / 2 ** 20} MiB`, 'set OTEL_ATTRIBUTE_VALUE_LENGTH_LIMIT'];
  const why = `because the export queue ${full}${stall ? `, waiting for ${stall}` : ''}`;
  const rest = `${signal === 'traces' ? 'sample' : 'log'} less, or check that the collector keeps up`;
  reportItemLoss(
    count,
    signal,
    'queue_full',
    `${signal} queue full`,
    (total) => `${dropped(total, signal)} ${why}; ${remedy}, ${rest}`,
  );
}

export function reportNotice(endpoint: string, notice: string): void {
  warn(`${endpoint} took an export, and has this to say of it: ${notice}`, `notice of ${endpoint}`);
}

export function reportNotEncoded(count: number, signal: Signal, error: unknown): void {
  const why = `because of a value that could not be encoded: ${describeError(error)}`;
  reportItemLoss(count, signal, 'other', 'encoding', (total) => `${dropped(total, signal)} ${why}`);
}

export function reportExportWorkerFailure(spans: number, { problem, remedy }: Failure): void {
  const why = `because the export thread failed (${problem}); ${remedy}`;
  if (spans > 0)
    reportSpanLoss(spans, 'other', 'export worker', (total) => `${dropped(total, 'traces')} ${why}`);
  else reportNonSpanLoss('export worker', `telemetry was dropped ${why}`);
}

function undelivered(what: string, endpoint: string, why: Pick<Failure, 'problem' | 'remedy'>): string {
  const suspects = endpoint.includes(PROXY_SEPARATOR) ? 'the proxy, the collector' : 'the collector';
  const { problem, remedy = `check ${suspects}, and the endpoint, protocol and headers set for it` } = why;
  return `${what} could not be delivered to ${endpoint}: ${problem}; ${remedy}`;
}

function noCollector(origin: string, what?: string): string {
  return (
    `no collector is listening at ${origin}, so telemetry is dropped${what ? ` (${what})` : ''}; set ` +
    'OTEL_TRACES_EXPORTER=tree to see traces in this terminal, or OTEL_EXPORTER_OTLP_ENDPOINT to send them elsewhere'
  );
}

/** Warnings are keyed by origin, so that a collector that is down causes one warning and not one for each signal. */
function originOf(endpoint: string): string {
  return endpoint.replace(/(\/\/[^/]+)\/.*/, '$1');
}
