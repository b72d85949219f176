import type { Wrap } from 'probewright/probe';
import { getOnRequestHooks, type Instance, type Request } from './library.js';

export const PROBE_HOOK_NAME = 'probewright';

// Matches the hook in the output of `printRoutes`: alone on an `(onRequest)` line, or first among the app's
// hooks.
const PRINTED_NAME = `"(?:bound )?${PROBE_HOOK_NAME}\\(\\)"`;
const PRINTED_HOOK = new RegExp(`\\n.*\\(onRequest\\) \\[${PRINTED_NAME}\\]|${PRINTED_NAME},`, 'g');

// The hook returns this thenable instead of calling `done`. `done` would run the rest of the request inside
// Fastify's `try`, which would catch errors that normally propagate. Fastify calls `then` outside that `try`,
// and unlike a promise, this thenable continues synchronously.
// biome-ignore lint/suspicious/noThenProperty: the object is meant to be a thenable
const SYNC_THENABLE = { then: (next: () => void) => next() };

/**
 * Makes `onRequest` run first for each request of a new instance, through a hook that is hidden from the app.
 */
export function addProbeHook(wrap: Wrap, fastify: Instance, onRequest: (request: Request) => void): void {
  const hook = (request: Request) => {
    onRequest(request);
    return SYNC_THENABLE;
  };
  // `addHook` is avoided because it adds a line to `printPlugins`. The name is set explicitly to survive
  // minifiers.
  getOnRequestHooks(fastify).push(Object.defineProperty(hook, 'name', { value: PROBE_HOOK_NAME }));
  wrap(
    fastify,
    'printRoutes',
    (original) =>
      function (...args) {
        return original.apply(this, args).replace(PRINTED_HOOK, '');
      },
  );
}
