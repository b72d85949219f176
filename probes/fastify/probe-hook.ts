import type { Wrap } from 'probewright/probe';
import { getOnRequestHooks, type Instance, type Request } from './library.js';

export const PROBE_HOOK_NAME = 'probewright';

// `PRINTED_HOOK` matches the probe's hook in the output of `printRoutes`, from which it is removed. The hook
// is either alone on an `(onRequest)` line, or listed before the app's hooks.
const PRINTED_NAME = `"(?:bound )?${PROBE_HOOK_NAME}\\(\\)"`;
const PRINTED_HOOK = new RegExp(`\\n.*\\(onRequest\\) \\[${PRINTED_NAME}\\]|${PRINTED_NAME},`, 'g');

// The probe's hook returns this thenable instead of calling its `done` callback. Fastify calls hooks inside a
// `try`, so `done` would run the rest of the request there too, and Fastify would catch errors that normally
// propagate. Fastify calls `then` outside that `try`. Unlike a promise, this thenable continues
// synchronously.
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
  // `addHook` is avoided because it adds a line to `printPlugins`. The probe recognizes its hook by name, so
  // the name is set explicitly in case a minifier renames the function.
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
