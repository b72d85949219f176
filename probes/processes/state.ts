import type { EnvironmentContext, ProbeContext } from 'probewright/probe';
import type { PreloadFlag } from './flag.js';

export interface State {
  readonly carrier: EnvironmentContext;
  /**
   * Undefined if the agent was started from code and not by `--import` or `--require`, so there is no flag to
   * pass on.
   */
  readonly flag: PreloadFlag | undefined;
  readonly diag: ProbeContext['diag'];
}
