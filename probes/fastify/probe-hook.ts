import type { Wrap } from 'probewright/probe';
import { getOnRequestHooks, type Instance, type Request } from './library.js';

export const PROBE_HOOK_NAME = 'probewright';

// `PRINTED_HOOK` matches the probe's hook in the output of Fastify's `printRoutes`, so that the hook can be
// removed from that output. The hook is either alone on an `(onRequest)` line, or listed before the app's
// hooks.
const PRINTED_NAME = `"(?:bound )?${PROBE_HOOK_NAME}\\(\\)"`;
const PRINTED_HOOK = new RegExp(`\\n.*\\(onRequest\\) \\[${PRINTED_NAME}\\]|${PRINTED_NAME},`, 'g');

// The probe's hook returns this thenable instead of calling Fastify's `done` callback. Fastify calls each
// hook inside a `try` block. Calling `done` would run the rest of the request inside that block, which would
// catch errors that normally propagate. Fastify calls `then` outside the block, and unlike a promise, this
// thenable continues the request synchronously.
// biome-ignore lint/suspicious/noThenProperty: the object is meant to be a thenable
const SYNC_THENABLE = { then: (next: () => void) => next() };

/**
 * Adds a hook that calls `onRequest` for each request, and hides that hook from the app. `fastify` must be a
 * newly created instance, so that the hook runs before the app's hooks.
 */
export function addProbeHook(wrap: Wrap, fastify: Instance, onRequest: (request: Request) => void): void {
  const hook = (request: Request) => {
    onRequest(request);
    return SYNC_THENABLE;
  };
  // Push the hook directly, because Fastify's `addHook` would add a line to the output of `printPlugins`. The
  // probe recognizes the hook by its function name, so set the name explicitly in case the code is minified.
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
