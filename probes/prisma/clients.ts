// Publishes Prisma's clients for the `traces.code-origin` setting, which wraps their entry points. The class
// of a client is generated at run time, so only this probe sees it. The channel has a subscriber only after
// the setting has been turned on.
import { channel } from 'node:diagnostics_channel';
import type { Wrapper } from 'probewright/probe';

const clients = channel('probewright:prisma:client');

/** Publishes a client that may have been created before the setting was turned on. */
export function publishClient(client: object): void {
  if (clients.hasSubscribers) clients.publish(client);
}

/** Wraps `getPrismaClient`, so that the class that it returns publishes each new client. */
export const publishNewClients: Wrapper = (original) =>
  function (...args) {
    const clientClass = original.apply(this, args) as new () => object;
    if (!clients.hasSubscribers) return clientClass;
    return new Proxy(clientClass, {
      construct(target, options, newTarget) {
        const client = Reflect.construct(target, options, newTarget);
        publishClient(client);
        return client;
      },
    });
  };
