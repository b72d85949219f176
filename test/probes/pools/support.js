import { only } from '../../support/spans.js';

export const WAIT = 'connection pool wait';
export const POOL_NAME = 'db.client.connection.pool.name';

/** Returns the spans of pool waits in the trace of the span with this name, in the order of their start. */
export function waitsIn({ spans }, name) {
  const { traceId } = only(spans, name);
  const waits = spans.filter((span) => span.name === WAIT && span.traceId === traceId);
  return waits.sort((a, b) => a.startTime - b.startTime);
}

/** Returns the points of `db.client.connection.<name>` for one pool. */
export function pointsOf({ metrics }, name, poolName) {
  const { points } = only(metrics, `db.client.connection.${name}`);
  return points.filter(({ attributes }) => attributes[POOL_NAME] === poolName);
}

/** Removes the spans of pool waits from the result of a run, for tests that compare whole trees of spans. */
export const withoutWaits = (result) => ({
  ...result,
  spans: result.spans.filter(({ name }) => name !== WAIT),
});
