// Envelop is the plugin system of GraphQL Yoga. Any plugin may replace the executor, so the probe appends a
// plugin that runs last and wraps whichever executor the others have chosen.
import type { Wrapper } from 'probewright/probe';
import type { Operations } from './operations.js';

type Step = Parameters<Wrapper>[0];

interface Steps {
  parse: Step;
  validate: Step;
}

/**
 * Creates the wrapper for `envelop()`, which returns a `getEnveloped` function. For each request, the server
 * calls `getEnveloped` to obtain Envelop's own `parse` and `validate` functions, which are wrapped here too.
 * Tracing only the `graphql` package would miss some failures, because a plugin may answer with a cached
 * error and never call that package.
 */
export function createEnvelopWrapper(operations: Operations): Wrapper {
  const { delegateWrapper, cachedParseWrapper, cachedValidateWrapper } = operations;
  return (envelop, guard) => {
    const plugin = {
      onExecute: guard((hook: { executeFn: Step; setExecuteFn(execute: Step): void }) => {
        hook.setExecuteFn(delegateWrapper(hook.executeFn, guard));
      }),
      onSubscribe: guard((hook: { subscribeFn: Step; setSubscribeFn(subscribe: Step): void }) => {
        hook.setSubscribeFn(delegateWrapper(hook.subscribeFn, guard));
      }),
    };
    const wrapSteps = guard((steps: Steps) => {
      steps.parse = cachedParseWrapper(steps.parse, guard);
      steps.validate = cachedValidateWrapper(steps.validate, guard);
    });

    return function (options, ...rest) {
      if (!Array.isArray(options?.plugins)) return envelop.call(this, options, ...rest);
      const original = envelop.call(this, { ...options, plugins: [...options.plugins, plugin] }, ...rest);
      function getEnveloped(this: unknown, ...args: unknown[]): Steps {
        const steps = original.apply(this, args);
        wrapSteps(steps);
        return steps;
      }
      return Object.assign(getEnveloped, original);
    };
  };
}
