// Finds out which requests were using a pool's connections while another request waited for one. Spans do not
// name their connection, so use is inferred from timing: a request uses a connection during each of its
// queries, and from the start of a transaction to its end.
import { getCoveredTime, getInterval, type Interval, mergeIntervals } from '../intervals.js';
import { getThreadKey, groupBy, isPoolWait, maxBy } from '../span-rows.js';
import { getDatabaseSystem } from '../statements.js';
import type { AnalysedSpan } from './finding.js';
import type { Request, SpanRow } from './requests.js';

/** Shorter uses are not remembered, so that the many queries of healthy requests do not displace the rest. */
const MIN_USE_MS = 20;
/** Bounds memory. At most this many of the latest uses are remembered. */
const MAX_USES = 20_000;

const TRANSACTION_START = /^\s*(BEGIN|START TRANSACTION)\b/i;
const TRANSACTION_END = /^\s*(COMMIT|END|ABORT|ROLLBACK(?!\s+TO\b))\b/i;

interface Use {
  readonly database: string;
  readonly request: string;
  readonly interval: Interval;
}

export class ConnectionUse {
  readonly #uses: Use[] = [];

  add({ span: requestSpan, name, rows }: Request): void {
    if (!requestSpan || name === undefined) return;
    const calls = rows.filter(({ span }) => getDatabaseSystem(span) !== undefined);
    for (const [database, group] of groupBy(calls, ({ span }) => getDatabaseKey(span))) {
      for (const interval of listUses(group, getInterval(requestSpan)[1])) {
        if (interval[1] - interval[0] >= MIN_USE_MS) this.#uses.push({ database, request: name, interval });
      }
    }
    if (this.#uses.length > MAX_USES) this.#uses.splice(0, this.#uses.length - MAX_USES / 2);
  }

  /**
   * Returns the route or job that used connections the most during a pool wait, provided that its use covers
   * at least half of the wait.
   */
  findHolder(wait: AnalysedSpan): string | undefined {
    const database = getDatabaseKey(wait);
    const [start, end] = getInterval(wait);
    const overlaps = this.#uses
      .filter((use) => use.database === database && use.interval[0] < end && use.interval[1] > start)
      .map(({ request, interval }) => {
        return { request, interval: [Math.max(interval[0], start), Math.min(interval[1], end)] as const };
      });
    const addUp = (uses: typeof overlaps) =>
      uses.reduce((sum, { interval: [from, to] }) => sum + to - from, 0);
    const [holder, uses = []] =
      maxBy(
        groupBy(overlaps, (use) => use.request),
        ([, all]) => addUp(all),
      ) ?? [];
    return getCoveredTime(uses.map((use) => use.interval)) >= wait.duration / 2 ? holder : undefined;
  }
}

const getDatabaseKey = (span: AnalysedSpan): string => `${getThreadKey(span)} ${getDatabaseSystem(span)}`;

/** Returns the periods in which a request used a connection. `rows` has its queries and pool waits. */
function listUses(rows: readonly SpanRow[], requestEnd: number): Interval[] {
  // The span of a query that is sent through a pool may include its own wait.
  const waits = new Map(rows.filter((row) => isPoolWait(row.span)).map((row) => [row.parent, row.span]));
  const intervals: Interval[] = [];
  const transactionStarts: number[] = [];
  for (const row of rows.toSorted((a, b) => a.span.startTime - b.span.startTime)) {
    if (isPoolWait(row.span)) continue;
    const wait = waits.get(row);
    const start = wait ? getInterval(wait)[1] : row.span.startTime;
    const text = String(row.span.attributes['db.query.text']);
    if (TRANSACTION_START.test(text)) transactionStarts.push(start);
    const transactionStart = TRANSACTION_END.test(text) ? transactionStarts.pop() : undefined;
    intervals.push([transactionStart ?? start, getInterval(row.span)[1]]);
  }
  return mergeIntervals(
    intervals.concat(transactionStarts.map((start) => [start, Math.max(start, requestEnd)])),
  );
}
