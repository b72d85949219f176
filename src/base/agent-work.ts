// Marks the agent's own long synchronous work, such as a flush, so that the blocked-loop detector does not
// report that work as a stall of the app.

interface AgentWorkHook {
  /** Called before the work. The function that it returns is called after the work. Neither may throw. */
  onStart: (() => (() => void) | undefined) | undefined;
}

/** The blocked-loop detector sets `onStart` when it loads. */
export const agentWorkHook: AgentWorkHook = { onStart: undefined };

let isWorking = false;

/**
 * Runs `work`, and leaves its duration out of any stall. A stall that has lasted until the call is reported
 * first, so a flush in `work` delivers that stall's span. Calls may be nested.
 */
export function runAsAgentWork<Result>(work: () => Result): Result {
  if (isWorking) return work();
  isWorking = true;
  const onEnd = agentWorkHook.onStart?.();
  try {
    return work();
  } finally {
    isWorking = false;
    onEnd?.();
  }
}
