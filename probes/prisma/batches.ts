import { type Context, context } from '@opentelemetry/api';
import { around, createSlot, type Wrap } from 'probewright/probe';
import type { Client, ClientClass, DataLoader, Request } from './library.js';
import { operationIn } from './operations.js';

const origins = createSlot<Context>();

const noteOrigin = around<DataLoader, [Request]>({
  before: (_, [request]) => void origins.set(request, context.active()),
});

const sendOne = around<unknown, [Request]>({ before: (_, [request]) => origins.get(request) });

const sendMany = around<unknown, [[Request, ...Request[]]]>({
  before(_, [[first, ...others]]) {
    const origin = origins.get(first);
    const operation = origin && operationIn(origin);
    if (!operation) return origin;
    // The statements of a list cannot be told apart from here, and all belong to its transaction.
    if (first.transaction?.kind === 'batch') return operation.parent;
    // One statement answers them all, and can have only one parent.
    for (const other of others) {
      const within = origins.get(other);
      if (within) operationIn(within)?.span.addLink({ context: operation.span.spanContext() });
    }
    return origin;
  },
});

/**
 * Prisma sends all that it has held back in one tick, in the context of whoever came first. Its tracing
 * helper hears nothing of that, so this gives each request its own context back.
 */
export function keepCallers(wrap: Wrap, { prototype }: ClientClass): void {
  const seen = new WeakSet<DataLoader>();
  const before = ({ _requestHandler: { dataloader } }: Client) => {
    if (seen.has(dataloader)) return;
    seen.add(dataloader);
    wrap(Object.getPrototypeOf(dataloader), 'request', noteOrigin);
    wrap(dataloader.options, 'singleLoader', sendOne);
    wrap(dataloader.options, 'batchLoader', sendMany);
  };
  wrap(prototype, '_request', around({ before }));
}
