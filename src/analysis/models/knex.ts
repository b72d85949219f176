import { applyDefaultEffect, type Model } from '../solver/libraries.js';
import { union } from '../solver/values.js';
import { CALL } from '../summary/format.js';
import { emit } from './events.js';

/**
 * Tells the call-graph analysis that awaiting a Knex query emits `query`, `query-response` and `query-error`.
 * The analysis then treats the app's listeners for those events as called.
 */
export const knex: Model = {
  packages: ['knex'],
  otherwise(call, { solver, library, path }) {
    applyDefaultEffect(call, library, path);
    const isAwaitedQuery = path === undefined && (call.site.flags & CALL.awaited) !== 0;
    if (!isAwaitedQuery) return;
    const events = union(solver, 'query', 'query-response', 'query-error');
    emit({ ...call, args: [events], spread: undefined }, union(solver, library.client));
  },
  sinks: 'all',
};
