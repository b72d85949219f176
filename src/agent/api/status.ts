import type { ProbeStatus } from '../../instrumentation/status.js';

// The agent stores its status function under this global key, because the app may import `status` from a
// different copy of Probewright than the preloaded one.
const STATUS = Symbol.for('probewright.status');

export function publishStatus(read: () => ProbeStatus[]): void {
  Object.defineProperty(globalThis, STATUS, { value: read, configurable: true });
}

/**
 * Returns the state of each probe, and of each rule (such as an entry under `instrumentation` in
 * `.otel.yml`), in the agent that `probewright/register` or a bundle has started. Returns an empty array if
 * no agent is running.
 *
 * @example
 * console.table(status().filter(({ state }) => state !== 'waiting'));
 */
export function status(): ProbeStatus[] {
  return (globalThis as { [STATUS]?: () => ProbeStatus[] })[STATUS]?.() ?? [];
}
