// Constants and types shared by the preload entry (src/agent/preload/index.ts) and the rest of the agent.
// Keep this file compatible with old versions of Node, which load it before the agent's version check.

/**
 * A global key that is set once an agent has started in this thread. After a preload, its value is a
 * `Preload`.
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
   * Another spelling of `target`, for injecting the flag into a child that was started without it. The
   * child's agent recognizes this spelling and removes the flag, so the app does not see it or pass it on.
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
