import type { EnvironmentContext, ProbeContext } from 'probewright/probe';
import type { PreloadFlag } from './flag.js';

export interface State {
  readonly carrier: EnvironmentContext;
  /**
   * The `--import` or `--require` flag that loaded the agent, for passing on to child processes and workers.
   * Undefined if the app started the agent from code.
   */
  readonly flag: PreloadFlag | undefined;
  readonly diag: ProbeContext['diag'];
}
