// A sandboxed processor runs in a child process or thread that serves one job after another. So the child
// must inherit no trace when it starts, and is told each job's context along with the job.
import { type Context, context, propagation, ROOT_CONTEXT } from '@opentelemetry/api';
import { around, createSlot, follow, oncePerClass, type Wrap, type Wrapper } from 'probewright/probe';

const FIELD = 'probewright.context';

interface SentJob {
  [FIELD]?: object;
}

/** The context of the attempt that a child is running, from `retain` until `release`. */
const attemptContexts = createSlot<Context | undefined>();

/** Wraps `ChildPool.prototype.retain`, which starts or reuses a child for one attempt. */
export function retainingChild(wrap: Wrap): Wrapper {
  // The child asks the parent to run `job.updateProgress`, `job.log` and the like by sending it a message.
  const emitInAttempt = around<object, [event: unknown]>({
    before: (child, [event]) => (event === 'message' ? attemptContexts.get(child) : undefined),
  });
  const wrapEmit = oncePerClass((prototype) => wrap(prototype, 'emit', emitInAttempt));
  return follow({
    start() {
      const attempt = context.active();
      return {
        context: ROOT_CONTEXT,
        settle(failed, child) {
          if (failed) return;
          wrapEmit(child as object);
          attemptContexts.set(child as object, attempt);
        },
      };
    },
  });
}

export const releasingChild = around<unknown, [child: object]>({
  before: (_, [child]) => attemptContexts.set(child, undefined),
});

export const sendingToChild = around({
  after(_job, _args, sent, threw) {
    if (threw) return;
    const headers = {};
    propagation.inject(context.active(), headers);
    (sent as SentJob)[FIELD] = headers;
  },
});

export const runningInChild = around<unknown, [SentJob]>({
  before(_, args) {
    const { [FIELD]: headers, ...job } = args[0];
    if (!headers) return undefined;
    args[0] = job;
    return propagation.extract(ROOT_CONTEXT, headers);
  },
});
