import { type Attachment, around, defineProbe, FrameworkTracing, frameworkOptions } from 'probewright/probe';
import {
  type Application,
  type Context,
  chosenStatus,
  isConnectionError,
  type Match,
  type Middleware,
} from './library.js';
import { Stacks } from './stacks.js';

export default defineProbe({
  id: 'koa',
  group: 'http',
  description: 'Route templates and handler errors of Koa, with its router and koa-mount.',
  targets: [
    { package: 'koa', versions: '>=2.5.0 <4' },
    { package: '@koa/router', versions: '>=8.0.0 <16' },
    { package: 'koa-router', versions: '>=7.4.0 <15' },
    { package: 'koa-mount', versions: '>=3.0.0 <5' },
  ],
  requires: ['http'],
  options: frameworkOptions('middleware, parameter callback and route handler'),

  load(probe) {
    const framework = new FrameworkTracing(probe);
    return { framework, stacks: new Stacks(framework, probe) };
  },

  attach(attachment, { state: { framework, stacks } }) {
    if (attachment.package === 'koa') watchApps(attachment, stacks, framework);
    else if (attachment.package === 'koa-mount') watchMounts(attachment, stacks);
    else watchRouters(attachment, stacks, framework);
  },
});

function watchApps({ exports, wrap }: Attachment, stacks: Stacks, framework: FrameworkTracing): void {
  const Koa = exports.default ?? exports;

  // Koa composes its middleware here, and keeps the list that it finds.
  wrap(Koa.prototype, 'callback', (original) => {
    return function (this: Application, ...args) {
      const { middleware } = this;
      if (Array.isArray(middleware)) Reflect.set(this, 'middleware', stacks.ofApp(middleware));
      try {
        return original.apply(this, args);
      } finally {
        Reflect.set(this, 'middleware', middleware);
      }
    };
  });

  // Errors in sending the body come only here.
  wrap(
    Object.getPrototypeOf(new Koa().context),
    'onerror',
    around<Context, [error: unknown]>({
      before(context, [error]) {
        if (error === undefined || error === null || !context?.req || isConnectionError(context, error))
          return;
        framework.serverCall(context.req)?.recordError(error, chosenStatus(context));
      },
    }),
    { whileDisabled: true },
  );
}

function watchRouters({ exports, wrap }: Attachment, stacks: Stacks, framework: FrameworkTracing): void {
  const Router = exports.default ?? exports;
  wrap(
    Object.getPrototypeOf(new Router()),
    'match',
    around({
      after(_router, _args, result) {
        const match = result as Match | undefined;
        if (match?.route && framework.followsActiveRequest())
          match.pathAndMethod = match.pathAndMethod.map((layer) => stacks.ofLayer(layer));
      },
    }),
    { whileDisabled: true },
  );
}

// It leaves only the innermost path on the context, and leaves that there for good.
function watchMounts({ wrapDefault }: Attachment, stacks: Stacks): void {
  wrapDefault((original) => {
    return function (...args) {
      const path = typeof args[0] === 'string' ? args[0] : undefined;
      const at = path === undefined ? 0 : 1;
      const mounted: Application | Middleware | Middleware[] | undefined = args[at];
      const hasPrefix = path !== undefined && path !== '/';
      if (Array.isArray(mounted)) args[at] = stacks.ofApp(mounted);
      else if (isApp(mounted))
        args[at] = Object.create(mounted, { middleware: { value: stacks.ofApp(mounted.middleware) } });
      else if (hasPrefix && typeof mounted === 'function') args[at] = stacks.ofMiddleware(mounted);
      const mount = original.apply(this, args);
      return hasPrefix ? stacks.underPrefix(mount, path) : mount;
    };
  });
}

function isApp(value: unknown): value is Application {
  return Array.isArray((value as Application | undefined)?.middleware);
}
