// What the preloaded entry and the rest of the agent agree on. Old versions of Node load this too.

/** On the global object from the moment that an agent starts. If that was preloaded, it holds a `Preload`. */
export const STARTED = Symbol.for('probewright.started');

/** The name of the environment data that a worker is started with. */
export const HANDOVER = 'probewright.handover';

export interface Preload {
  /** The flag that the agent was started by. */
  readonly kind: 'import' | 'require';
  /** What that flag can be given in any folder. */
  readonly target: string;
  /** Another spelling, for a child that was not given the flag. The child takes it out, so that it goes no further. */
  readonly lentTarget: string;
  /** Whether a program is one that the agent leaves alone. */
  isBystander(entry: string): boolean;
  /** A flag as NODE_OPTIONS takes it. */
  asNodeOption(flag: string): string;
}
