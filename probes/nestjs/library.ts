// The parts of NestJS that the probe reads.

/** Express's request, Fastify's, or Node's own in middleware on Fastify. */
export interface Request {
  readonly raw?: object;
}

export type Handling = [request: Request, response: { readonly statusCode?: number } | undefined];

export interface Adapter {
  getType(): string;
}

export interface Application {
  readonly httpAdapter: Adapter;
  readonly routesResolver: {
    readonly routerProxy: object;
    readonly routerExplorer: { readonly executionContextCreator: { readonly responseController: object } };
  };
}

export interface ArgumentsHost {
  getArgs(): Handling;
}

export interface Subscriber {
  error: (error: unknown) => void;
}

/** Of RxJS, which the app has its own copy of. */
export interface Observable {
  subscribe(subscriber: Subscriber): unknown;
  lift(operator: { call(subscriber: Subscriber, source: Observable): unknown }): Observable;
}
