import { inspect } from 'node:util';
import { writeStderr } from './stderr.js';

/** Warnings about the tracing itself. Each is one line on stderr. */
export interface Diag {
  /** Say the cause and the remedy. Lines with the same `key` appear at most once in five minutes. */
  warn(message: string, key?: string): void;
}

const QUIET_MS = 5 * 60_000;
const MAX_KEYS = 200;
const MAX_LENGTH = 1000;
const lastPrinted = new Map<string, number>();

/** Returns whether the line was printed. */
export function warn(message: string, key = message): boolean {
  const now = performance.now();
  for (const [old, at] of lastPrinted) {
    if (now - at < QUIET_MS) break;
    lastPrinted.delete(old);
  }
  if (lastPrinted.has(key) || lastPrinted.size >= MAX_KEYS) return false;
  lastPrinted.set(key, now);
  printLine(message);
  return true;
}

let isDebugging = false;

export function setDebugging(on: boolean): void {
  isDebugging = on;
}

export function debug(message: string): void {
  if (isDebugging) printLine(`debug: ${message}`);
}

export function printLine(message: string): void {
  if (process.env.OTEL_LOG_LEVEL?.trim().toLowerCase() === 'none') return;
  const line = printable(message.replace(/\s*\n\s*/g, ' '));
  writeStderr(`[probewright] ${line.length > MAX_LENGTH ? `${line.slice(0, MAX_LENGTH)}…` : line}\n`);
}

/** Escapes whatever a terminal would obey instead of show. */
export function printable(text: string): string {
  return text.replace(
    /[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu,
    (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/** The gist of anything that was thrown. */
export function describeError(error: unknown): string {
  try {
    if (!(error instanceof Error)) return describeValue(error);
    return error.message || String((error as NodeJS.ErrnoException).code ?? error.name);
  } catch {
    return 'an unreadable error';
  }
}

export function describeValue(value: unknown): string {
  return inspect(value, { depth: 0, maxArrayLength: 3, maxStringLength: 60, breakLength: Infinity });
}
