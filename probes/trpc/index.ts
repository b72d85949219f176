import { around, defineProbe } from 'probewright/probe';
import { errorRules } from './errors.js';
import { tracingMiddleware } from './procedures.js';

interface Builder {
  use(middleware: unknown): Builder;
}

export default defineProbe({
  id: 'trpc',
  group: 'http',
  description: 'tRPC procedures, with their middleware and validation.',
  targets: [{ package: '@trpc/server', versions: '>=10 <12' }],
  errors: errorRules,

  load: (probe) => ({ middleware: tracingMiddleware(probe) }),

  attach({ exports, wrap }, { state: { middleware } }) {
    // Every procedure is built from the one that `create` returns, whichever adapter or caller then runs it.
    wrap(
      Object.getPrototypeOf(exports.initTRPC),
      'create',
      around({
        after(_self, _args, result, threw) {
          const root = result as { procedure: Builder };
          if (!threw) root.procedure = root.procedure.use(middleware);
        },
      }),
    );
  },
});
