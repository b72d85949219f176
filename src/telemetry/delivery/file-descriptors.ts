// Detects that the process has run out of file descriptors, and so can neither start a thread nor open a
// connection. Node's own errors are not enough to tell. A worker that fails to start emits `error` only on a
// later turn of the event loop, and a DNS lookup fails with a misleading ENOTFOUND.
import { closeSync, openSync } from 'node:fs';
import type { Failure } from './protocol.js';

export const NO_FILE_DESCRIPTOR: Failure = {
  problem: 'the process has run out of file descriptors',
  reason: 'other',
  remedy: 'look for files or sockets that the app leaves open, or raise the limit with ulimit -n',
};

/** A DNS lookup needs two descriptors, because it reads a file while it holds a socket open. */
const DESCRIPTORS_FOR_NAME_LOOKUP = 2;

/** Whether `count` file descriptors are free. Returns true where the check is impossible, as on Windows. */
export function hasFreeDescriptors(count: number): boolean {
  const opened: number[] = [];
  try {
    while (opened.length < count) opened.push(openSync('/dev/null', 'r'));
    return true;
  } catch (error) {
    return !hasShortageCode(error);
  } finally {
    for (const descriptor of opened) closeSync(descriptor);
  }
}

/** Whether `error` was caused by running out of file descriptors. */
export function isDescriptorShortage(error: unknown): boolean {
  const isLookup = (error as NodeJS.ErrnoException | undefined)?.syscall === 'getaddrinfo';
  return hasShortageCode(error) || (isLookup && !hasFreeDescriptors(DESCRIPTORS_FOR_NAME_LOOKUP));
}

/**
 * Whether `error` is EMFILE or ENFILE. When a worker fails to start, `code` is ERR_WORKER_INIT_FAILED, and
 * EMFILE or ENFILE is at the end of the message instead.
 */
function hasShortageCode(error: unknown): boolean {
  const { code, message } = Object(error) as NodeJS.ErrnoException;
  return /\bE[MN]FILE$/.test(String(code === 'ERR_WORKER_INIT_FAILED' ? message : code));
}
