// This probe has two halves. In a parent, it wraps the `Worker` constructor and the `child_process`
// functions, to pass on the active trace context and the flag that preloads the agent. In a child or worker,
// it makes the inherited trace context the default context.
import { defineProbe, EnvironmentContext } from 'probewright/probe';
import { traceChildren } from './children.js';
import { detachChildMessages, detachClusterMessages, detachExternalEvents } from './external-events.js';
import { PreloadFlag } from './flag.js';
import { traceWorkers } from './workers.js';

/**
 * Starts the agent in worker threads, child processes and `cluster` workers, and continues the active trace
 * in them. It creates no spans.
 */
export default defineProbe({
  id: 'processes',
  description:
    'Passes the agent and the trace context to worker threads, child processes and `cluster` workers. It creates no spans.',
  targets: [
    { package: 'node:worker_threads' },
    { package: 'node:child_process' },
    { package: 'node:cluster' },
  ],

  // The inherited trace context must be adopted at start-up. `load` runs when the first of `targets` is
  // loaded, which always happens at start-up because the agent itself requires `node:worker_threads`.
  load(context) {
    const carrier = new EnvironmentContext();
    if (carrier.adopt(context.wrap)) detachExternalEvents(context, carrier);
    return { carrier, flag: PreloadFlag.forCurrentThread(), diag: context.diag };
  },

  attach(attachment, { state, signal }) {
    if (attachment.package === 'node:worker_threads') {
      traceWorkers(attachment, state, signal);
    } else if (attachment.package === 'node:child_process') {
      traceChildren(attachment, state);
      detachChildMessages(attachment, state.carrier);
    } else {
      detachClusterMessages(attachment);
      // `cluster` loads `child_process` internally, which the agent's module hooks cannot see. Require it
      // here, so that `attach` runs for it too.
      require('node:child_process');
    }
  },
});
