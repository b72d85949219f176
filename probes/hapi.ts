// Adds to the server span that the `http` probe creates, by wrapping three internal methods of hapi:
// - `Request._lookup` matches the route.
// - `Request._setResponse` receives the error that fails a request.
// - `Manager.execute` calls each of the app's lifecycle methods, such as a route handler or an extension.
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
    /** True for hapi's built-in routes, which respond to a 404, a malformed path or a CORS preflight. */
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

/**
 * The arguments of `Manager.execute`. `options.name` is set only when `method` was registered with
 * `server.ext()` or a route's `ext`, and holds its extension point, such as `onPreAuth`.
 */
type Execution = [
  method: () => unknown,
  request: Request,
  options: { readonly name?: string; readonly continue?: string; readonly args?: unknown[] },
];

const HAPI = { package: '@hapi/hapi', versions: '>=20.2.0 <22' };

/**
 * Adds hapi's route templates and handler errors to the server spans of the `http` probe. It can also create
 * a span for each extension, authentication step, pre-handler method and route handler.
 */
export default defineProbe({
  id: 'hapi',
  group: 'http',
  description: 'Records hapi route templates and handler errors.',
  targets: [
    { ...HAPI, file: 'lib/request.js' },
    { ...HAPI, file: 'lib/toolkit.js' },
  ],
  requires: ['http'],
  options: frameworkOptions('extension, authentication, pre-handler method and route handler'),

  load: (probe) => new FrameworkTracing(probe),

  attach({ exports, file, wrap }, { state: framework, tracer }) {
    const findCall = (request: Request) => framework.serverCall(request.raw.req);

    if (file === 'lib/toolkit.js') {
      // This wrapper only creates the optional spans for lifecycle methods. The request's context reaches
      // those methods without any wrapper, because hapi calls them from one chain of `await`s.
      const execute = follow<unknown, Execution>({
        start(_, execution) {
          const call = findCall(execution[1]);
          if (!call || !framework.wantsSpans) return undefined;
          const name = getStepName(execution);
          const step = name ? call.startStep(tracer, name) : undefined;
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
          if (!request._route._special) findCall(request)?.setRoute(request._route.path);
        },
      }),
      { whileDisabled: true },
    );

    // `_setResponse` receives every error that ends the request lifecycle, but not the errors that a
    // `failAction` or optional authentication ignores.
    wrap(
      exports.prototype,
      '_setResponse',
      around<Request, [response: unknown]>({
        before(request, [response]) {
          if (!isBoom(response)) return;
          // hapi also reports a client disconnect as an error, which is not a failure of the server.
          if (response.output.statusCode === request._route.settings.response.disconnectStatusCode) return;
          findCall(request)?.recordError(response);
        },
      }),
      { whileDisabled: true },
    );
  },
});

function isBoom(value: unknown): value is Boom {
  return (value as Boom | undefined)?.isBoom === true;
}

/** Returns the span name for a lifecycle method, or `undefined` for the handler of a built-in route. */
function getStepName([method, { _route: route }, options]: Execution): string | undefined {
  if (options.name) return `${options.name} ${getMethodName(method)}`;
  if (method === route.settings.handler) {
    return route._special ? undefined : `handler ${getMethodName(method, route.path)}`;
  }
  // hapi does not label the remaining kinds of method, so infer the kind from the options that hapi passes.
  if (options.args) return `failAction ${getMethodName(method)}`;
  if (options.continue === 'null') return `pre ${getMethodName(method)}`;
  return `auth ${getMethodName(method)}`;
}

/**
 * Returns the function's name, or `fallback` if it has none. Also returns `fallback` for an inline function
 * such as `{ handler() {} }`, whose name is only the key of the hapi option.
 */
function getMethodName(method: () => unknown, fallback = '<anonymous>'): string {
  const name = handlerName(method, fallback);
  return ['handler', 'method', 'failAction'].includes(name) ? fallback : name;
}
