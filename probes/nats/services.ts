import { around, follow, type ProbeContext } from 'probewright/probe';
import type { Class, Msg, Subscription } from './library.js';
import { traceIterations } from './loops.js';
import type { State } from './state.js';
import { startProcess } from './subscriptions.js';

/** The library's internal record of a service endpoint. `_addEndpoint` sets `sub`. */
interface Endpoint {
  handler?: (error: unknown, request: Request) => unknown;
  readonly sub: Subscription;
}

interface Request {
  readonly msg: Msg | Request;
}

/** Returns the message inside a service request. A request from an iterator has two levels of wrapping. */
const unwrapMessage = ({ msg }: Request): Msg => ('msg' in msg ? unwrapMessage(msg) : msg);

/**
 * Traces the endpoints of NATS services. Each span covers one call of the app's handler, or one iteration of
 * the app's `for await` loop over the requests.
 *
 * An endpoint receives its requests through a subscription, but tracing that subscription's callback would
 * not show whether a request failed. The NATS library supplies the callback, which either calls the handler
 * and catches its exceptions, or only queues the request for the app's loop.
 */
export function traceServices(
  { ServiceImpl }: Record<'ServiceImpl', Class>,
  { wrap, guard }: Pick<ProbeContext, 'wrap' | 'guard'>,
  state: State,
): void {
  const add = around<object, [Endpoint]>({
    before(_, [endpoint]) {
      if (typeof endpoint.handler !== 'function') return;
      const handle = follow<unknown, [error: unknown, request: Request]>({
        handler: true,
        start: (_, [, request]) => startProcess(state, endpoint.sub, unwrapMessage(request)),
      });
      endpoint.handler = handle(endpoint.handler, guard);
    },
    after(_, [endpoint], requests, threw) {
      if (threw) return;
      state.endpoints.set(endpoint.sub, true);
      const iterate = traceIterations(state, (_: unknown, request: Request, loop) =>
        startProcess(state, endpoint.sub, unwrapMessage(request), loop),
      );
      wrap(requests as object, 'iterate', iterate);
    },
  });
  wrap(ServiceImpl.prototype, '_addEndpoint', add);
}
