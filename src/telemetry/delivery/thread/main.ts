// The courier's thread: it delivers each parcel, and sends a receipt.
import { workerData } from 'node:worker_threads';
import { describeError } from '../../../base/diag.js';
import type { CourierData, Destination, Failure, Reply, Request } from '../protocol.js';
import { Guests } from './guests.js';
import { hurry } from './retries.js';
import { Route } from './route.js';

const { port, bell, proxyVariables } = workerData as CourierData;
/** By all that a destination says, so that workers that come and go share their connections. */
const routes = new Map<string, Route>();

function reply(message: Reply): void {
  port.postMessage(message);
  Atomics.add(bell, 0, 1);
  Atomics.notify(bell, 0);
}

function routeTo(destination: Destination): Route {
  const key = JSON.stringify(destination);
  if (!routes.has(key)) routes.set(key, new Route(destination, proxyVariables));
  return routes.get(key) as Route;
}

const guests = new Guests({ routeTo, report: reply });

// The worker's `error` event cannot reach a main thread that is blocked in an exit or a flush.
process.on('uncaughtExceptionMonitor', (error) => reply({ type: 'crashed', problem: describeError(error) }));
reply({ type: 'ready' });

port.on('message', async (request: Request) => {
  if (request.type === 'hurry') {
    hurry(request.withinMs);
    return guests.lastCall();
  }
  if (request.type !== 'parcel') return guests.serve(request, reply);
  const { id, destination, batch, isFirst } = request;
  try {
    const route = routeTo(destination);
    if (isFirst) reply({ type: 'endpoint', id, endpoint: route.endpoint });
    const stalled = (failure: Failure) => reply({ type: 'stalled', id, failure });
    reply({ type: 'receipt', id, ...(await route.deliver(batch.body, batch.count, stalled)) });
  } catch (error) {
    reply({ type: 'receipt', id, failure: { problem: describeError(error), reason: 'other' } });
  }
});
