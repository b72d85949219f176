import { ROOT_CONTEXT } from '@opentelemetry/api';
import { around, callbackIn, follow, type RedisTracing, type Wrap, type Wrapper } from 'probewright/probe';

export type Wrappers = ReturnType<typeof wrappersOf>;

export function wrappersOf(redis: RedisTracing) {
  return {
    redis,
    ownWork: around({ before: () => redis.clientContext() }),
    events: around({ before: () => redis.appContext() }),
    retrying: follow({ start: () => redis.startAttempts() }),
  };
}

export const inNoTrace = around({ before: () => ROOT_CONTEXT });

export const listeningInNoTrace = around<object, [listener: () => void]>({
  before(_, args) {
    if (typeof args[0] === 'function') args[0] = callbackIn(ROOT_CONTEXT, args[0]);
  },
});

/** For methods that differ among the supported versions. */
export function wrapPresent(wrap: Wrap, target: object, names: string[], wrapper: Wrapper): void {
  for (const name of names) if (name in target) wrap(target, name, wrapper);
}
