import { describeError, warn } from '../../base/diag.js';
import { otherLoss, spansLost } from './losses.js';
import { type Failure, type LossReason, MAX_QUEUE_BYTES, type Signal, THROUGH } from './protocol.js';

const NOUNS: Record<Signal, string> = { traces: 'span', metrics: 'metric', logs: 'log record' };

/** The default collector's origin, once it has turned out that there is none. */
let deserted: string | undefined;

function amount(count: number, signal: Signal): string {
  return `${count} ${NOUNS[signal]}${count === 1 ? '' : 's'}`;
}

function dropped(count: number, signal: Signal): string {
  return `${amount(count, signal)} ${count === 1 ? 'was' : 'were'} dropped`;
}

function lost(
  count: number,
  signal: Signal,
  reason: LossReason,
  key: string,
  wording: (n: number) => string,
) {
  if (signal === 'traces') spansLost(count, reason, key, wording);
  else otherLoss(key, wording(count));
}

export function sayLost(count: number, signal: Signal, endpoint: string, failure: Failure): void {
  const { reason } = failure;
  const origin = originOf(endpoint);
  lost(count, signal, reason, origin, (total) =>
    origin === deserted && reason === 'refused'
      ? nobodyListens(origin, amount(total, signal))
      : undelivered(amount(total, signal), endpoint, failure),
  );
}

export function sayGuestsLost(endpoint: string, problem: string): void {
  otherLoss(originOf(endpoint), undelivered('telemetry of worker threads', endpoint, { problem }));
}

/** Nothing is lost yet, but a frozen process may never run again to say so. */
export function sayLate(endpoint: string, withinMs: number, refusal: Failure | undefined): void {
  const origin = originOf(endpoint);
  if (origin === deserted) return;
  const why = refusal ?? { problem: `it had not taken it after ${withinMs} ms` };
  const outlook = 'it is tried again if the process runs on, and is lost otherwise';
  warn(`${undelivered('flushed telemetry', endpoint, why)} (${outlook})`, `late for ${origin}`);
}

export function sayNobodyListens(endpoint: string): void {
  deserted = originOf(endpoint);
  otherLoss(deserted, nobodyListens(deserted));
}

/** `stall` is what is known to hold the queue up. */
export function sayQueueFull(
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
  lost(
    count,
    signal,
    'queue_full',
    `${signal} queue full`,
    (total) => `${dropped(total, signal)} ${why}; ${remedy}, ${rest}`,
  );
}

export function sayNotice(endpoint: string, words: string): void {
  warn(`${endpoint} took an export, and has this to say of it: ${words}`, `notice of ${endpoint}`);
}

export function sayNotEncoded(count: number, signal: Signal, error: unknown): void {
  const why = `because of a value that could not be encoded: ${describeError(error)}`;
  lost(count, signal, 'other', 'encoding', (total) => `${dropped(total, signal)} ${why}`);
}

export function sayThreadFailed(spans: number, { problem, remedy }: Failure): void {
  const why = `because the export thread failed (${problem}); ${remedy}`;
  if (spans > 0) spansLost(spans, 'other', 'courier', (total) => `${dropped(total, 'traces')} ${why}`);
  else otherLoss('courier', `telemetry was dropped ${why}`);
}

function undelivered(what: string, endpoint: string, why: Pick<Failure, 'problem' | 'remedy'>): string {
  const suspects = endpoint.includes(THROUGH) ? 'the proxy, the collector' : 'the collector';
  const { problem, remedy = `check ${suspects}, and the endpoint, protocol and headers set for it` } = why;
  return `${what} could not be delivered to ${endpoint}: ${problem}; ${remedy}`;
}

function nobodyListens(origin: string, what?: string): string {
  return (
    `no collector is listening at ${origin}, so telemetry is dropped${what ? ` (${what})` : ''}; set ` +
    'OTEL_TRACES_EXPORTER=tree to see traces in this terminal, or OTEL_EXPORTER_OTLP_ENDPOINT to send them elsewhere'
  );
}

/** A collector that is down gets one line, not one for each signal. */
function originOf(endpoint: string): string {
  return endpoint.replace(/(\/\/[^/]+)\/.*/, '$1');
}
