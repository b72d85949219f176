// Constants and types shared by the preload entry (src/agent/preload/index.ts) and the rest of the agent.
// Keep this file compatible with old versions of Node, which load it before the agent's version check.

/**
 * The key of a property on `globalThis` that exists once an agent has started in this thread. If the agent
 * was loaded with `--import` or `--require`, the property's value is a `Preload`.
 */
export const STARTED = Symbol.for('probewright.started');

/**
 * The `setEnvironmentData` key under which the agent passes data, such as the trace context, to the agent in
 * a new worker thread.
 */
export const WORKER_BOOTSTRAP_KEY = 'probewright.handover';

/**
 * Describes how the agent was preloaded, so that child processes and workers can be started with the same
 * flag. A probe from another version of Probewright may read this object, so its member names must not
 * change.
 */
export interface Preload {
  /** The flag that loaded the agent: `--import` or `--require`. */
  readonly kind: 'import' | 'require';
  /** The flag's value as an absolute path or URL, which works from any working directory. */
  readonly target: string;
  /**
   * Another spelling of `target` that no user would write, such as `target` with `?lent` appended. The agent
   * uses this spelling when it adds the flag to a child process or worker. The agent in the child recognizes
   * the spelling and removes the flag, so that the app neither sees the flag nor passes it on.
   */
  readonly lentTarget: string;
  /**
   * Whether the program with this entry file is a tool, such as npm or tsc, in which the agent does not
   * start.
   */
  isBystander(entry: string): boolean;
  /** Quotes a flag for use in `NODE_OPTIONS`. */
  asNodeOption(flag: string): string;
}
