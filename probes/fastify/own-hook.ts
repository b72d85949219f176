import type { Wrap } from 'probewright/probe';
import { type Instance, type Request, requestHooksOf } from './library.js';

/** The name of the probe's own hook. */
export const OWN_HOOK = 'probewright';

// How `printRoutes` shows it: as a line of its own, or first among the app's hooks.
const NAME = `"(?:bound )?${OWN_HOOK}\\(\\)"`;
const PRINTED = new RegExp(`\\n.*\\(onRequest\\) \\[${NAME}\\]|${NAME},`, 'g');

// A hook's `done` runs the rest of the request inside Fastify's `try`, which would catch errors that
// it otherwise lets through. Fastify calls `then` outside it, and this one loses no tick.
// biome-ignore lint/suspicious/noThenProperty: it is meant to be a thenable
const CARRY_ON = { then: (next: () => void) => next() };

/** Has `begin` called first for each request of a new instance, by a hook that the app is not shown. */
export function addOwnHook(wrap: Wrap, fastify: Instance, begin: (request: Request) => void): void {
  const hook = (request: Request) => {
    begin(request);
    return CARRY_ON;
  };
  // Not through `addHook`, which leaves a line in `printPlugins`. Named by hand, as a minifier would drop the name.
  requestHooksOf(fastify).push(Object.defineProperty(hook, 'name', { value: OWN_HOOK }));
  wrap(
    fastify,
    'printRoutes',
    (original) =>
      function (...args) {
        return original.apply(this, args).replace(PRINTED, '');
      },
  );
}
