// The parts of NestJS that the probe reads.

/** An Express or Fastify request. Middleware on Fastify gets Node's `IncomingMessage` instead. */
export interface Request {
  readonly raw?: object;
}

export type HandlerArguments = [request: Request, response: { readonly statusCode?: number } | undefined];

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
  getArgs(): HandlerArguments;
}

export interface Subscriber {
  error: (error: unknown) => void;
}

/** An RxJS observable. The type is declared here because RxJS is the app's dependency, not Probewright's. */
export interface Observable {
  subscribe(subscriber: Subscriber): unknown;
  lift(operator: { call(subscriber: Subscriber, source: Observable): unknown }): Observable;
}
