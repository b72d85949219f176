import { callLibrary, type Model } from '../solver/libraries.js';
import { flowOf } from '../solver/values.js';
import { CALL } from '../summary/format.js';
import { emit } from './events.js';

/** A query that is waited for emits events, which apps use to log and time it. */
export const knex: Model = {
  packages: ['knex'],
  otherwise(call, { library, path }) {
    callLibrary(call, library, path);
    if (path === undefined && call.site.flags & CALL.awaited)
      emit(
        { ...call, args: [flowOf('query', 'query-response', 'query-error')], tail: undefined },
        flowOf(library.result),
      );
  },
  sinks: 'all',
};
