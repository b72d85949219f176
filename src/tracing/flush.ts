// For platforms that freeze a process once it has answered, and with it the exports that wait or are under way.
import { globals, SHARED } from '../base/api.js';
import { warn } from '../base/diag.js';

export interface Flusher {
  flush(withinMs: number): Promise<boolean>;
  flushSync(withinMs: number): boolean;
}

// On the global object, as the app may have another copy of Probewright than the one that was preloaded.
const FLUSHER = Symbol.for('probewright.flusher');
const DEFAULT_MS = 1000;

export function publishFlusher(flusher: Flusher): void {
  Object.defineProperty(globalThis, FLUSHER, { value: flusher, configurable: true });
}

/**
 * Delivers the spans that have ended, the log records and the metrics. It gives `false` if that has failed or taken
 * longer than `withinMs`, and a line has then said why. It never rejects.
 */
export async function flush(withinMs = DEFAULT_MS): Promise<boolean> {
  return flusher()?.flush(withinMs) ?? hasNothingToFlush();
}

/** Like `flush`, but blocks the thread. With 0 it only starts the exports, and prints nothing of their lateness. */
export function flushSync(withinMs = DEFAULT_MS): boolean {
  return flusher()?.flushSync(withinMs) ?? hasNothingToFlush();
}

function flusher(): Flusher | undefined {
  return (globalThis as { [FLUSHER]?: Flusher })[FLUSHER];
}

function hasNothingToFlush(): boolean {
  if (!globals[SHARED]?.trace) return true;
  warn(
    'telemetry cannot be flushed before a freeze, as Probewright has not started the OpenTelemetry SDK; ' +
      "await its providers' forceFlush() before answering, or remove that set-up",
  );
  return false;
}
