import { type Context, context } from '@opentelemetry/api';
import { around, createSlot, type Wrap } from 'probewright/probe';
import { publishClient } from './clients.js';
import type { Client, ClientClass, DataLoader, Request } from './library.js';
import { getOperation } from './operations.js';

/**
 * The context in which the app made each request. A request is one Prisma call, such as `user.findMany()`.
 */
const requestContexts = createSlot<Context>();

const saveContext = around<DataLoader, [Request]>({
  before: (_, [request]) => void requestContexts.set(request, context.active()),
});

const sendOne = around<unknown, [Request]>({ before: (_, [request]) => requestContexts.get(request) });

const sendMany = around<unknown, [[Request, ...Request[]]]>({
  before(_, [[first, ...others]]) {
    const firstContext = requestContexts.get(first);
    const operation = firstContext && getOperation(firstContext);
    if (!operation) return firstContext;
    // In `$transaction([...])`, the probe cannot tell which SQL statement belongs to which operation. So the
    // statements' spans become children of the transaction's span.
    if (first.transaction?.kind === 'batch') return operation.parent;
    // Prisma has merged the requests into one SQL statement. The first request's span becomes the statement's
    // parent, and the spans of the other requests link to that span.
    for (const other of others) {
      const otherContext = requestContexts.get(other);
      if (otherContext) getOperation(otherContext)?.span.addLink({ context: operation.span.spanContext() });
    }
    return firstContext;
  },
});

/**
 * Makes Prisma's `DataLoader` send each request in the context in which the app made it. The loader collects
 * the requests of one tick, and normally sends them all in the first request's context. All their SQL spans
 * would then appear under the first request's span.
 */
export function restoreRequestContexts(wrap: Wrap, { prototype }: ClientClass): void {
  const seen = new WeakSet<DataLoader>();
  const before = (client: Client) => {
    publishClient(client);
    const { dataloader } = client._requestHandler;
    if (seen.has(dataloader)) return;
    seen.add(dataloader);
    wrap(Object.getPrototypeOf(dataloader), 'request', saveContext);
    wrap(dataloader.options, 'singleLoader', sendOne);
    wrap(dataloader.options, 'batchLoader', sendMany);
  };
  wrap(prototype, '_request', around({ before }));
}
