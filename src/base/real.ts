// The real `process`, clocks and timers, captured at start-up. The build replaces those globals with these
// exports in the agent and the bundled SDK, so an app that installs fake timers or replaces `process` does
// not affect telemetry.
import { performance } from 'node:perf_hooks';

/**
 * Returns the original of a global that @sinonjs/fake-timers (used by Sinon, Jest and Vitest) may already
 * have faked. Each fake has a `clock` property, which stores the original as `_<name>`.
 */
function unfaked<Value>(owner: object, name: string): Value {
  const value = Reflect.get(owner, name);
  return value?.clock?.[`_${name}`] ?? value;
}

export { performance };
export const process: NodeJS.Process = require('node:process');
// Fake timers shadow `now` with an own property of `performance`, so the prototype still has the real method.
export const performanceNow: () => number = Object.getPrototypeOf(performance).now.bind(performance);
export const dateNow = unfaked<DateConstructor>(globalThis, 'Date').now;
export const nextTick = unfaked<typeof process.nextTick>(process, 'nextTick');
export const queueMicrotask = unfaked<typeof globalThis.queueMicrotask>(globalThis, 'queueMicrotask');
export const setTimeout = unfaked<typeof globalThis.setTimeout>(globalThis, 'setTimeout');
export const clearTimeout = unfaked<typeof globalThis.clearTimeout>(globalThis, 'clearTimeout');
export const setInterval = unfaked<typeof globalThis.setInterval>(globalThis, 'setInterval');
export const clearInterval = unfaked<typeof globalThis.clearInterval>(globalThis, 'clearInterval');
export const setImmediate = unfaked<typeof globalThis.setImmediate>(globalThis, 'setImmediate');
