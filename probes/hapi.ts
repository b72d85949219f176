import {
  around,
  defineProbe,
  FrameworkTracing,
  follow,
  frameworkOptions,
  handlerName,
} from 'probewright/probe';

interface Request {
  readonly raw: { readonly req: object };
  readonly _route: {
    readonly path: string;
    /** Set on those of hapi's own that answer a 404, a malformed path or a CORS preflight. */
    readonly _special: boolean;
    readonly settings: {
      readonly handler: unknown;
      readonly response: { readonly disconnectStatusCode: number };
    };
  };
}

interface Boom {
  readonly isBoom?: boolean;
  readonly output: { readonly statusCode: number };
}

/** How hapi runs each function of the app's. Only an extension comes with the `name` of its point. */
type Execution = [
  method: () => unknown,
  request: Request,
  how: { readonly name?: string; readonly continue?: string; readonly args?: unknown[] },
];

const HAPI = { package: '@hapi/hapi', versions: '>=20.2.0 <22' };

export default defineProbe({
  id: 'hapi',
  group: 'http',
  description: 'Route templates and handler errors of hapi.',
  targets: [
    { ...HAPI, file: 'lib/request.js' },
    { ...HAPI, file: 'lib/toolkit.js' },
  ],
  requires: ['http'],
  options: frameworkOptions('extension, authentication, pre-handler method and route handler'),

  load: (probe) => new FrameworkTracing(probe),

  attach({ exports, file, wrap }, { state: framework, tracer }) {
    const callOf = (request: Request) => framework.serverCall(request.raw.req);

    if (file === 'lib/toolkit.js') {
      // hapi awaits each function, so none of them can lose the context for the next.
      const execute = follow<unknown, Execution>({
        start(_, execution) {
          const call = callOf(execution[1]);
          const name = framework.wantsSpans && stepName(execution);
          const step = name && call?.startStep(tracer, name);
          if (!step) return undefined;
          return {
            context: step.context,
            settle: (failed, outcome) => step.end(failed || isBoom(outcome) ? outcome : undefined),
          };
        },
      });
      wrap(exports.Manager.prototype, 'execute', execute);
      return;
    }

    wrap(
      exports.prototype,
      '_lookup',
      around<Request>({
        after(request) {
          if (!request._route._special) callOf(request)?.setRoute(request._route.path);
        },
      }),
      { whileDisabled: true },
    );

    // Every error that ends the lifecycle comes here, and none that a `failAction` or an optional login absorbs.
    wrap(
      exports.prototype,
      '_setResponse',
      around<Request, [response: unknown]>({
        before(request, [response]) {
          if (!isBoom(response)) return;
          // hapi makes an error of a client that hangs up.
          if (response.output.statusCode === request._route.settings.response.disconnectStatusCode) return;
          callOf(request)?.recordError(response);
        },
      }),
      { whileDisabled: true },
    );
  },
});

function isBoom(value: unknown): value is Boom {
  return (value as Boom | undefined)?.isBoom === true;
}

function stepName([method, { _route: route }, how]: Execution): string | undefined {
  if (how.name) return `${how.name} ${ownName(method)}`;
  if (method === route.settings.handler)
    return route._special ? undefined : `handler ${ownName(method, route.path)}`;
  const kind = how.args ? 'failAction' : how.continue === 'null' ? 'pre' : 'auth';
  return `${kind} ${ownName(method)}`;
}

/** A function written in an object of options is called after its key, which says nothing new. */
function ownName(method: () => unknown, fallback = '<anonymous>'): string {
  const name = handlerName(method, fallback);
  return ['handler', 'method', 'failAction'].includes(name) ? fallback : name;
}
