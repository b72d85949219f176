// Observes the events of `process` by wrapping `process.emit`. Unlike a listener, an observer is not counted by
// `listenerCount`, survives `removeAllListeners`, and can run before or after all of the app's listeners.
import type { EventEmitter } from 'node:events';

export interface ProcessObserver {
  /** Runs before the app's listeners. Returning true keeps the event from them. */
  intercept?(event: string | symbol, args: unknown[]): boolean;
  /** Runs after the app's listeners, even if one of them has thrown. */
  after?(event: string | symbol, args: unknown[]): void;
}

const observers: ProcessObserver[] = [];
let depth = 0;

export function observeProcessEvents(observer: ProcessObserver): void {
  if (observers.length === 0) wrapEmit();
  observers.push(observer);
}

/** Whether the event that is being emitted has passed through the wrapper, so that observers will see it. */
export function isCurrentEventObserved(): boolean {
  return depth > 0;
}

// One wrapper serves all observers, so that the app's stack traces gain only one frame.
function wrapEmit(): void {
  const ownEmit = Object.hasOwn(process, 'emit') ? (process as EventEmitter).emit : undefined;
  function emit(this: EventEmitter, event: string | symbol, ...args: unknown[]): boolean {
    if (observers.some((observer) => observer.intercept?.(event, args))) return false;
    depth++;
    try {
      // The inherited method is looked up each time, because `node:domain` replaces it.
      return (ownEmit ?? (Object.getPrototypeOf(process) as EventEmitter).emit).call(this, event, ...args);
    } finally {
      depth--;
      for (const observer of observers) observer.after?.(event, args);
    }
  }
  Object.defineProperty(process, 'emit', { value: emit, writable: true, configurable: true });
}
