// Postgres.js exports one function, which creates a client. Its queries are lazy promises of an unexported
// class. The probe wraps that function, gets the `Query` class from a sample query, and wraps the method that
// starts a query's execution. The method differs between versions 3 and 4.
import { ROOT_CONTEXT } from '@opentelemetry/api';
import { around, callbackIn, defineProbe, SqlTracing, sqlErrors, sqlServerOptions } from 'probewright/probe';
import { cursorWrapper } from './results.js';
import { traceVersion3 } from './version-3.js';
import { traceVersion4 } from './version-4.js';

// A `LISTEN` notification is not part of the trace that called `listen`.
const listen = around({
  before(_, args) {
    if (typeof args[1] === 'function') args[1] = callbackIn(ROOT_CONTEXT, args[1]);
  },
});

/**
 * Traces PostgreSQL queries made with Postgres.js (the `postgres` package), including transactions, cursors
 * and COPY streams, with a client span and a duration metric for each.
 */
export default defineProbe({
  id: 'postgres',
  group: 'databases',
  description: 'Traces Postgres.js queries, including transactions, cursors and COPY streams.',
  targets: [{ package: 'postgres', versions: '>=3.3.0 <5' }],
  options: sqlServerOptions,
  errors: sqlErrors('postgresql'),

  load: (context) => new SqlTracing(context, 'postgresql'),

  attach({ version, wrap, wrapDefault }, { state: sql }) {
    const trace = version.startsWith('3.') ? traceVersion3 : traceVersion4;
    wrapDefault(
      around({
        // biome-ignore lint/suspicious/noExplicitAny: the tag function, with its methods
        after(_self, _args, client: any, threw) {
          if (threw) return;
          // The sample is never sent to the server, because nothing awaits it.
          const sample = client.unsafe('');
          trace(wrap, sql, sample, client.options);
          wrap(Object.getPrototypeOf(sample), 'cursor', cursorWrapper);
          wrap(client, 'listen', listen);
        },
      }),
    );
  },
});
