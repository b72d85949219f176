// Finds the N+1 pattern: one request that sends the same statement many times.
import { getCoveredTime, getInterval, mergeIntervals } from '../intervals.js';
import { groupBy, maxBy } from '../span-rows.js';
import { getDatabaseSystem, getStatement } from '../statements.js';
import {
  type AnalysedSpan,
  type CodeOrigin,
  formatOrigin,
  type Occurrence,
  readCodeOrigin,
} from './finding.js';
import type { Request, SpanRow } from './requests.js';
import { isLongLived } from './streams.js';

/** A few equal queries are usually separate lookups, and not a loop. */
const MIN_REPEATS = 5;

// Statements that repeat by design: those that control a transaction or session, read the next part of a
// cursor, or wait for data.
const SQL_EXCEPTIONS =
  /^(BEGIN|START TRANSACTION|COMMIT|END|ROLLBACK|ABORT|SAVEPOINT|RELEASE|SET|RESET|DISCARD|USE|PRAGMA|DECLARE|FETCH|CLOSE|DEALLOCATE)\b/i;
const EXCEPTIONS = new Map<unknown, RegExp>([
  ['mongodb', /^(commitTransaction|abortTransaction|getMore|killCursors)\b/],
  [
    'redis',
    /^(MULTI|EXEC|DISCARD|WATCH|UNWATCH|SELECT|AUTH|HELLO|CLIENT|PING|[HSZ]?SCAN|B[LRZ]M?(POP|MOVE)\w*|XREAD\w*)\b/i,
  ],
]);

/** An ORM lists every column, which would push the table and the condition out of sight. */
const LONG_COLUMN_LIST = /^(SELECT (?:DISTINCT )?)(?:(?! FROM )[^()]){40,}(?= FROM )/i;

interface Query {
  readonly span: AnalysedSpan;
  readonly statement: string;
  readonly origin: CodeOrigin | undefined;
}

export function findRepeatedQueries(request: Request): Occurrence[] {
  // A stream often polls the database for as long as the client stays connected.
  if (request.span && isLongLived(request.span)) return [];
  const byStatement = groupBy(listQueries(request), (query) => query.statement);
  return [...byStatement].flatMap(([statement, queries]): Occurrence[] => {
    const { span } = queries[0] as Query;
    const intervals = queries.map((query) => getInterval(query.span));
    // A Redis client sends concurrent commands together, so they cost one round trip.
    const roundTrips = getDatabaseSystem(span) === 'redis' ? mergeIntervals(intervals) : intervals;
    if (roundTrips.length < MIN_REPEATS) return [];
    const byLine = groupBy(
      queries.flatMap((query) => query.origin ?? []),
      formatOrigin,
    );
    return [
      {
        kind: 'repeated-query',
        key: `${request.name}\n${statement}`,
        title: `Query repeated ${queries.length} times`,
        detail: statement.replace(LONG_COLUMN_LIST, '$1…'),
        request: request.name,
        origin: maxBy(byLine.values(), (origins) => origins.length)?.[0],
        span,
        lostMs: getCoveredTime(intervals),
      },
    ];
  });
}

/** Lists the queries that started during the request. An ORM's span that wraps a driver's span is skipped. */
function listQueries({ span: requestSpan, rows }: Request): Query[] {
  const end = requestSpan ? getInterval(requestSpan)[1] : Infinity;
  const queries = new Map<SpanRow, Query>();
  /** For each row, the nearest query among the row and its ancestors. */
  const enclosing = new Map<SpanRow | undefined, SpanRow | undefined>();
  const wrappers = new Set<SpanRow | undefined>();
  for (const row of rows) {
    const { span } = row;
    const statement = getStatement(span);
    const outer = enclosing.get(row.parent);
    enclosing.set(row, statement === undefined ? outer : row);
    if (statement === undefined) continue;
    wrappers.add(outer);
    const origin = readCodeOrigin(span) ?? (outer && queries.get(outer)?.origin);
    queries.set(row, { span, statement, origin });
  }
  return [...queries]
    .filter(([row, query]) => !wrappers.has(row) && row.span.startTime <= end && !repeatsByDesign(query))
    .map(([, query]) => query);
}

function repeatsByDesign({ span, statement }: Query): boolean {
  const isBatch = Number(span.attributes['db.operation.batch.size']) > 1;
  return isBatch || (EXCEPTIONS.get(getDatabaseSystem(span)) ?? SQL_EXCEPTIONS).test(statement);
}
