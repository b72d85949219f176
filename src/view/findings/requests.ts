// Divides a trace into the requests and jobs that it contains, so that each is judged separately.
import { getProcessKey, type Row, toRows } from '../span-rows.js';
import { getGenericLabel } from '../statements.js';
import type { AnalysedSpan } from './finding.js';

export type SpanRow = Row<AnalysedSpan>;

/** The work of one process for one request or job. */
export interface Request {
  /** The request's own span, or `undefined` if that has not arrived. */
  readonly span: AnalysedSpan | undefined;
  readonly name: string | undefined;
  /** The request's span and its descendants, depth first, without those of other requests. */
  readonly rows: SpanRow[];
  /** The top spans of the requests that are direct children of this request, in any process. */
  readonly nested: AnalysedSpan[];
}

export const isServerOrConsumer = ({ kind }: AnalysedSpan): boolean =>
  kind === 'server' || kind === 'consumer';

/** A request starts at a server or consumer span, at a root, or where the trace enters another process. */
export function splitIntoRequests(spans: readonly AnalysedSpan[]): Request[] {
  const requests: Request[] = [];
  const owners = new Map<SpanRow, Request>();
  const byMissingParent = new Map<string, Request>();

  function addRequest(span: AnalysedSpan | undefined): Request {
    const isNamed = span && (isServerOrConsumer(span) || span.kind === 'internal');
    const request = { span, name: isNamed ? getGenericLabel(span) : undefined, rows: [], nested: [] };
    requests.push(request);
    return request;
  }

  function findOwner({ span, parent }: SpanRow): Request {
    if (isServerOrConsumer(span) || span.parentSpanId === undefined) return addRequest(span);
    if (parent) {
      const isLocal = getProcessKey(parent.span) === getProcessKey(span);
      return isLocal ? (owners.get(parent) as Request) : addRequest(span);
    }
    const request = byMissingParent.get(span.parentSpanId) ?? addRequest(undefined);
    byMissingParent.set(span.parentSpanId, request);
    return request;
  }

  for (const row of toRows(spans)) {
    const request = findOwner(row);
    owners.set(row, request);
    request.rows.push(row);
    if (row.parent && request.span === row.span) owners.get(row.parent)?.nested.push(row.span);
  }
  return requests;
}
