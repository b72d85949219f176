import type { ProbeStatus } from '../../instrumentation/status.js';

// The agent stores its status function under this global key, because the app may import `status` from a
// different copy of Probewright than the preloaded one.
const STATUS = Symbol.for('probewright.status');

export function publishStatus(read: () => ProbeStatus[]): void {
  Object.defineProperty(globalThis, STATUS, { value: read, configurable: true });
}

/**
 * Returns the state of each probe and each rule in the running agent. A rule selects functions to trace, as
 * the entries under `instrumentation` in `.otel.yml` do. Returns an empty array unless an agent has been
 * started, either by `probewright/register` or by an app built with Probewright's bundler plugin.
 *
 * @example
 * console.table(status().filter(({ state }) => state !== 'waiting'));
 */
export function status(): ProbeStatus[] {
  return (globalThis as { [STATUS]?: () => ProbeStatus[] })[STATUS]?.() ?? [];
}
