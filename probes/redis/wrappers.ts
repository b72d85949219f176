import { ROOT_CONTEXT } from '@opentelemetry/api';
import { around, callbackIn, follow, type RedisTracing, type Wrap, type Wrapper } from 'probewright/probe';

export type Wrappers = ReturnType<typeof createWrappers>;

export function createWrappers(redis: RedisTracing) {
  return {
    redis,
    /** Runs the client's internal work, such as connecting, outside any trace and without spans. */
    internalWork: around({ before: () => redis.clientContext() }),
    /**
     * Wraps the client's `emit`, so that a command that the app sends from a listener gets its own span.
     * Otherwise a listener could inherit the context of an `internalWork` or `retrying` method, in which a
     * command gets no span of its own.
     */
    events: around({ before: () => redis.appContext() }),
    /** Wraps a method that may send its command several times, so that all attempts share one span. */
    retrying: follow({ start: () => redis.startAttempts() }),
  };
}

/** Runs a method outside any trace. */
export const inRootContext = around({ before: () => ROOT_CONTEXT });

/** Makes the listener in a method's first argument run outside any trace. */
export const listenerInRootContext = around<object, [listener: () => void]>({
  before(_, args) {
    if (typeof args[0] === 'function') args[0] = callbackIn(ROOT_CONTEXT, args[0]);
  },
});

/**
 * Wraps each of the named methods that `target` has. Use it for methods that some supported versions lack.
 */
export function wrapIfPresent(wrap: Wrap, target: object, names: string[], wrapper: Wrapper): void {
  for (const name of names) {
    if (name in target) wrap(target, name, wrapper);
  }
}
