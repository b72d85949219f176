import {
  around,
  defineProbe,
  FrameworkTracing,
  followHandler,
  frameworkOptions,
  handlerName,
} from 'probewright/probe';
import { caughtIn, type Handler, innermost, isEntry, type Route } from './library.js';
import { Visits } from './visits.js';

const HONO = { package: 'hono', versions: '>=4.0.0 <6' };

// An app's way to its handlers is private, all but its router. These are the entry points that lead to
// one: the files beneath them go unseen when an older Node requires an ES module.
const ENTRY_POINTS = [
  'preset/tiny.js',
  'preset/quick.js',
  ...['linear', 'pattern', 'reg-exp', 'smart', 'trie'].map((kind) => `router/${kind}-router/index.js`),
];

export default defineProbe({
  id: 'hono',
  group: 'http',
  description: 'Route templates and handler errors of Hono, served by `@hono/node-server`.',
  targets: [
    HONO,
    ...['dist', 'dist/cjs'].flatMap((folder) =>
      ENTRY_POINTS.map((file) => ({ ...HONO, file: `${folder}/${file}` })),
    ),
  ],
  requires: ['http'],
  options: frameworkOptions('middleware and route handler'),

  load(probe) {
    const framework = new FrameworkTracing(probe);
    return { framework, visits: new Visits(framework) };
  },

  attach({ exports, wrap }, { state: { framework, visits }, tracer }) {
    function follow({ method, path, handler }: Route) {
      const own = innermost(handler);
      // Hono's own test. `use` and `all` leave no other trace.
      const isMiddleware = own.length > 1;
      const isRoute = method !== 'ALL' || !isMiddleware;
      return followHandler<Parameters<Handler>>(tracer, {
        enter(args) {
          const [context, next] = args;
          const visit = visits.enter(context, path, isRoute);
          if (!visit) return undefined;
          const { call, template } = visit;
          if (!isRoute && template !== '/*') args[1] = call.enterMount(template, next);
          if (!framework.wantsSpans) return { call, step: undefined };
          const step = isMiddleware
            ? `middleware ${handlerName(own)}`
            : `handler ${handlerName(own, template)}`;
          return { call, step };
        },
        caughtError: ([context]) => caughtIn(context),
      });
    }

    const add = around<unknown, [method: string, path: string, entry: unknown]>({
      before(_, [, , entry]) {
        if (isEntry(entry)) wrap(entry, '0', follow(entry[1]), { whileDisabled: true });
      },
    });
    const routers = exports.Hono
      ? [Object.getPrototypeOf(new exports.Hono().router)]
      : Object.values<{ prototype?: { add?: unknown } }>(exports).map((each) => each?.prototype);
    for (const router of routers) if (typeof router?.add === 'function') wrap(router, 'add', add);
  },
});
