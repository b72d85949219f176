// Envelop is the plugin system of Yoga. A plugin may choose any executor, so ours comes last and wraps the choice.
import type { Wrapper } from 'probewright/probe';
import type { Operations } from './operations.js';

type Step = Parameters<Wrapper>[0];

interface Steps {
  parse: Step;
  validate: Step;
}

/** A wrapper for `envelop`, which returns the function that gives each request its steps. */
export function enveloping({ delegating, parsingWithCache, validatingWithCache }: Operations): Wrapper {
  return (envelop, guard) => {
    const plugin = {
      onExecute: guard((hook: { executeFn: Step; setExecuteFn(execute: Step): void }) => {
        hook.setExecuteFn(delegating(hook.executeFn, guard));
      }),
      onSubscribe: guard((hook: { subscribeFn: Step; setSubscribeFn(subscribe: Step): void }) => {
        hook.setSubscribeFn(delegating(hook.subscribeFn, guard));
      }),
    };
    const watch = guard((steps: Steps) => {
      steps.parse = parsingWithCache(steps.parse, guard);
      steps.validate = validatingWithCache(steps.validate, guard);
    });

    return function (options, ...rest) {
      if (!Array.isArray(options?.plugins)) return envelop.call(this, options, ...rest);
      const original = envelop.call(this, { ...options, plugins: [...options.plugins, plugin] }, ...rest);
      function getEnveloped(this: unknown, ...args: unknown[]): Steps {
        const steps = original.apply(this, args);
        watch(steps);
        return steps;
      }
      return Object.assign(getEnveloped, original);
    };
  };
}
