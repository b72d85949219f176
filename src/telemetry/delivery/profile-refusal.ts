/**
 * Functions that are called when the endpoint has refused a profile of this thread, and will get no more
 * profiles.
 */
export const refusalListeners = new Set<() => void>();

/** Calls each listener once. */
export function announceRefusal(): void {
  for (const listener of refusalListeners) listener();
  refusalListeners.clear();
}
