import type { Tracer } from '@opentelemetry/api';
import { followHandler } from 'probewright/probe';
import type { Handling } from './library.js';
import type { Tools } from './tools.js';

/** Nest makes one function of a method and its guards, pipes and interceptors, and that gets the span. */
export function watchControllers(
  { wrap, callOf }: Tools,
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
        const follow = followHandler<Handling>(tracer, {
          enter([request]) {
            const call = callOf(request);
            return call && wantsSpans() ? { call, step } : undefined;
          },
          statusSoFar: ([, response]) => response?.statusCode,
        });
        // Not through `wrap`, which keeps books: a request-scoped controller comes here with every request.
        return follow(original.apply(this, args), guard);
      };
    },
    { whileDisabled: true },
  );
}
