import { ROOT_CONTEXT } from '@opentelemetry/api';
import { around, callbackIn, defineProbe, SqlTracing, sqlErrors, sqlServerOptions } from 'probewright/probe';
import { noteIteration } from './ending.js';
import { traceVersion3 } from './version-3.js';
import { traceVersion4 } from './version-4.js';

// A notification has nothing to do with whoever began to listen.
const listen = around({
  before(_, args) {
    if (typeof args[1] === 'function') args[1] = callbackIn(ROOT_CONTEXT, args[1]);
  },
});

export default defineProbe({
  id: 'postgres',
  group: 'databases',
  description: 'Postgres.js, with transactions, cursors and COPY streams.',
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
          // The class of queries is not exported. One that nobody waits for is never sent.
          const sample = client.unsafe('');
          trace(wrap, sql, sample, client.options);
          wrap(Object.getPrototypeOf(sample), 'cursor', noteIteration);
          wrap(client, 'listen', listen);
        },
      }),
    );
  },
});
