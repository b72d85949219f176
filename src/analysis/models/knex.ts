import { applyDefaultEffect, type Model } from '../solver/libraries.js';
import { union } from '../solver/values.js';
import { CALL } from '../summary/format.js';
import { emit } from './events.js';

/** An awaited query emits Knex's query events, whose listeners apps use for logging and timing. */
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
