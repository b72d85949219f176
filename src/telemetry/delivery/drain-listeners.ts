/**
 * Functions that are called synchronously at the start of every flush, including the final flush at exit. A
 * component that collects data outside the queues, such as the profiler, adds a listener to hand that data
 * over.
 */
export const drainListeners = new Set<() => void>();
