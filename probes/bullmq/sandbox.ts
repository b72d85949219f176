// BullMQ can run the app's job handler (a "sandboxed processor") in a child process or worker thread, which
// it reuses for many jobs. The child must therefore not inherit the trace of the job that caused it to start.
// Instead, each job's trace context is sent to the child along with the job.
import { type Context, context, propagation, ROOT_CONTEXT } from '@opentelemetry/api';
import { around, createSlot, follow, oncePerClass, type Wrap, type Wrapper } from 'probewright/probe';

const CONTEXT_FIELD = 'probewright.context';

interface SentJob {
  [CONTEXT_FIELD]?: object;
}

/**
 * Maps each child to the context of the job that it is running. The context is stored when `ChildPool#retain`
 * hands out the child, and cleared when `ChildPool#release` takes the child back.
 */
const attemptContexts = createSlot<Context | undefined>();

/** Wraps `ChildPool#retain`, which starts or reuses a child for one attempt at a job. */
export function createRetainWrapper(wrap: Wrap): Wrapper {
  // For `job.updateProgress`, `job.log` and the like, the child sends a message and the parent does the work.
  // Handle those messages in the job's context, so that their Redis commands join its trace.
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

/** Wraps `ChildPool#release`, which returns a child to the pool after an attempt. */
export const releaseWrapper = around<unknown, [child: object]>({
  before: (_, [child]) => attemptContexts.set(child, undefined),
});

/** Wraps `Job#asJSONSandbox` in the parent, to add the trace context to the job that is sent to the child. */
export const injectIntoSandboxJob = around({
  after(_job, _args, sent, threw) {
    if (threw) return;
    const headers = {};
    propagation.inject(context.active(), headers);
    (sent as SentJob)[CONTEXT_FIELD] = headers;
  },
});

/**
 * Wraps `ChildProcessor#start` in the child. It takes the trace context off the job, so that the app does not
 * see the extra field, and runs the processor in that context.
 */
export const extractFromSandboxJob = around<unknown, [SentJob]>({
  before(_, args) {
    const { [CONTEXT_FIELD]: headers, ...job } = args[0];
    if (!headers) return undefined;
    args[0] = job;
    return propagation.extract(ROOT_CONTEXT, headers);
  },
});
