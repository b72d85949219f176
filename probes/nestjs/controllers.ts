import type { Tracer } from '@opentelemetry/api';
import { followHandler } from 'probewright/probe';
import type { HandlerArguments } from './library.js';
import type { Tools } from './tools.js';

/**
 * Wraps `RouterExecutionContext.create`, which combines a controller method with its guards, pipes and
 * interceptors into one function. That function gets a span if the `middleware-spans` option is on.
 */
export function watchControllers(
  { wrap, findCall }: Tools,
  creatorPrototype: object,
  tracer: Tracer,
  wantsSpans: () => boolean,
): void {
  wrap(
    creatorPrototype,
    'create',
    (original, guard) => {
      return function (...args) {
        const [instance, , methodName] = args;
        const step = `controller ${instance.constructor?.name}.${methodName}`;
        const follow = followHandler<HandlerArguments>(tracer, {
          enter([request]) {
            const call = findCall(request);
            return call && wantsSpans() ? { call, step } : undefined;
          },
          statusSoFar: ([, response]) => response?.statusCode,
        });
        // Call the `follow` wrapper directly instead of installing it with `wrap`. `wrap` registers each
        // wrapper for later removal. That is too costly here, because Nest calls `create` on every request to
        // a request-scoped controller.
        return follow(original.apply(this, args), guard);
      };
    },
    { whileDisabled: true },
  );
}
