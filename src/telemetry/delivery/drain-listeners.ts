/**
 * Functions that are called synchronously at the start of every flush, including the final flush at exit. A
 * component that collects data outside the queues, such as the profiler, adds a listener that queues its
 * data. A listener must not depend on the order of the listeners, which varies with the settings.
 */
export const drainListeners = new Set<() => void>();
