import type { ProbeStatus } from '../../instrumentation/status.js';

// The function is global, because the app may import another copy of Probewright than the preloaded one.
const STATUS = Symbol.for('probewright.status');

export function publishStatus(read: () => ProbeStatus[]): void {
  Object.defineProperty(globalThis, STATUS, { value: read, configurable: true });
}

/**
 * Returns the state of each probe and rule of the agent that `probewright/register` or a bundle has started.
 * Returns an empty array if no agent is running.
 *
 * @example
 * console.table(status().filter(({ state }) => state !== 'waiting'));
 */
export function status(): ProbeStatus[] {
  return (globalThis as { [STATUS]?: () => ProbeStatus[] })[STATUS]?.() ?? [];
}
