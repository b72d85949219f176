import type { EnvironmentContext, ProbeContext } from 'probewright/probe';
import type { PreloadFlag } from './flag.js';

export interface State {
  readonly carrier: EnvironmentContext;
  /** Undefined if the probe was started from code, in which case there is no preloaded agent to pass on. */
  readonly flag: PreloadFlag | undefined;
  readonly diag: ProbeContext['diag'];
}
