// A sandboxed processor runs in a child process or thread that serves one job after another. So the child
// must inherit no trace when it starts, and is told each job's context along with the job.
import { context, propagation, ROOT_CONTEXT } from '@opentelemetry/api';
import { around } from 'probewright/probe';

const FIELD = 'probewright.context';

interface SentJob {
  [FIELD]?: object;
}

export const startingChild = around({ before: () => ROOT_CONTEXT });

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
