// Captures the origins of Prisma's queries. A generated client has no class or method for each query: its
// models are proxies, whose methods return a thenable from the client's `_createPrismaPromise`. The prisma
// probe publishes each client on a diagnostics channel.
import { context } from '@opentelemetry/api';
import type { AnyFunction } from '../../base/any-function.js';
import type { Tools } from '../../probe/define.js';
import { around } from '../../probe/wrapping/around.js';
import { enterOrigin, findOwner, PROMISE_METHODS } from './entry-points.js';
import { captureOrigin, getOrigin, withOrigin } from './origin.js';

const CLIENT_CHANNEL = 'probewright:prisma:client';
const RAW_QUERY = /^\$(query|execute)Raw/;

type Members = Record<string | symbol, unknown>;

export function followPrismaClients({ subscribe, wrap, guard }: Tools): void {
  const seen = new WeakSet<object>();
  const attachOrigin = guard(attachOriginTo);

  const createPromise = around({
    after(_client, [, operation], promise, threw) {
      // An extension's `query(args)` creates a promise without an operation, to continue the app's query.
      const isContinuation = !operation && getOrigin(context.active())?.work === 'queries';
      if (!threw && !isContinuation) attachOriginTo(promise);
    },
  });

  const before = (_client: unknown, args: unknown[]) => {
    const [work] = args;
    const parent = context.active();
    // The statements of `$transaction([...])` are sent together, so they all get the line of that call.
    const origin = captureOrigin(typeof work === 'function' ? 'transaction' : 'queries', parent, before);
    if (!origin) return undefined;
    if (typeof work === 'function') {
      const run = (client: Members) => work(observeClient(client, attachOrigin));
      args[0] = run;
    }
    return withOrigin(parent, origin);
  };

  subscribe<{ readonly _originalClient?: object }>(CLIENT_CHANNEL, ({ _originalClient: client }) => {
    if (!client || seen.has(client)) return;
    seen.add(client);
    wrap(client, '_createPrismaPromise', createPromise);
    wrap(findOwner(client, '$transaction') ?? client, '$transaction', around({ before }));
  });
}

/** Makes a Prisma promise start its query with the current calling line as the origin. */
function attachOriginTo(promise: unknown): void {
  const members = promise as Members | undefined;
  if (members?.[Symbol.toStringTag] !== 'PrismaPromise') return;
  const origin = captureOrigin('queries', context.active(), attachOriginTo);
  if (!origin) return;
  for (const name of PROMISE_METHODS) {
    const method = members[name] as AnyFunction;
    const start = function (this: unknown, ...args: unknown[]) {
      return context.with(enterOrigin(origin, args) ?? context.active(), method, this, ...args);
    };
    members[name] = start;
  }
}

/** Proxies the client of an interactive transaction, whose promise factory cannot be replaced. */
function observeClient(client: Members, onResult: (result: unknown) => void): Members {
  const observeMethod = (method: unknown) =>
    typeof method !== 'function'
      ? method
      : new Proxy(method, {
          apply(target, self, args) {
            const result = Reflect.apply(target, self, args);
            onResult(result);
            return result;
          },
        });
  return mapMembers(client, (member, key) => {
    if (typeof key === 'string' && RAW_QUERY.test(key)) return observeMethod(member);
    const isModel = typeof (member as Members | undefined)?.findMany === 'function';
    return isModel ? mapMembers(member as Members, observeMethod) : member;
  });
}

/** Returns a proxy that passes each member of `object` through `map`, and caches the results. */
function mapMembers(object: Members, map: (member: unknown, key: string | symbol) => unknown): Members {
  const mapped = new Map<unknown, unknown>();
  return new Proxy(object, {
    get(target, key) {
      const member = target[key];
      if (!mapped.has(member)) mapped.set(member, map(member, key));
      return mapped.get(member);
    },
  });
}
