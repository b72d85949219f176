import { around, follow, type ProbeContext } from 'probewright/probe';
import type { Class, Msg, Subscription } from './library.js';
import { traceIterations } from './loops.js';
import type { State } from './state.js';
import { startProcess } from './subscriptions.js';

/** The library's own record of an endpoint. It gets its subscription while it is added. */
interface Endpoint {
  handler?: (error: unknown, request: Request) => unknown;
  readonly sub: Subscription;
}

interface Request {
  readonly msg: Msg | Request;
}

/** A loop's request is wrapped twice. */
const messageIn = ({ msg }: Request): Msg => ('msg' in msg ? messageIn(msg) : msg);

/**
 * A service's own callback catches what a handler throws and drops what it returns, or only queues the request
 * for a loop. So the span is that of the handler or of the loop's turn, and the subscription has none.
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
        start: (_, [, request]) => startProcess(state, endpoint.sub, messageIn(request)),
      });
      endpoint.handler = handle(endpoint.handler, guard);
    },
    after(_, [endpoint], requests, threw) {
      if (threw) return;
      state.endpoints.set(endpoint.sub, true);
      const iterate = traceIterations(state, (_: unknown, request: Request, loop) =>
        startProcess(state, endpoint.sub, messageIn(request), loop),
      );
      wrap(requests as object, 'iterate', iterate);
    },
  });
  wrap(ServiceImpl.prototype, '_addEndpoint', add);
}
