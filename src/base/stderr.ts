// Writes to stderr without ever blocking the app. `process.stderr` is not used, because a stream's writes may be lost
// at exit and its errors would be the app's. A plain `writeSync` blocks for as long as a pipe is full, so a pipe is
// put in non-blocking mode for each write, and what it does not take waits in a bounded backlog.
// Old versions of Node load this too.
import { constants, fstatSync, readFileSync, writeSync } from 'node:fs';
import type * as Net from 'node:net';

const STDERR = 2;
/** Further messages are dropped and counted. The `tree` exporter writes far more than warnings do. */
const MAX_BACKLOG_BYTES = 1024 * 1024;
const RETRY_MS = 100;
/** An exit stops waiting for a reader that has taken nothing for this long. */
const EXIT_STALL_MS = 250;
/** An exit waits no longer than this for a reader that is slow but reading. */
const EXIT_WAIT_MS = 1000;
const EXIT_POLL_MS = 5;

interface StreamHandle {
  setBlocking(isBlocking: boolean): void;
}

const backlog: Buffer[] = [];
let backlogBytes = 0;
let droppedMessages = 0;
/** When the backlog began, or when the reader last took some of it. */
let lastProgressAt = 0;
let retryTimer: NodeJS.Timeout | undefined;
let pipeHandle: StreamHandle | undefined;

export function writeStderr(text: string): void {
  if (backlogBytes >= MAX_BACKLOG_BYTES) writeBacklog();
  if (backlogBytes >= MAX_BACKLOG_BYTES) {
    droppedMessages++;
    return;
  }
  if (backlog.length === 0) lastProgressAt = now();
  enqueue(text);
  if ((process as { _exiting?: boolean })._exiting) flushStderr();
  else writeBacklog();
}

/** Blocks briefly until the backlog is written. It is for a process that is about to end. */
export function flushStderr(): void {
  const deadline = now() + EXIT_WAIT_MS;
  writeBacklog();
  while (backlog.length > 0 && now() < Math.min(deadline, lastProgressAt + EXIT_STALL_MS)) {
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, EXIT_POLL_MS);
    writeBacklog();
  }
}

function now(): number {
  return process.uptime() * 1000;
}

function enqueue(text: string): void {
  const bytes = Buffer.from(text);
  backlog.push(bytes);
  backlogBytes += bytes.length;
}

function writeBacklog(): void {
  try {
    if (backlog.length > 0) withoutBlocking(writeUntilFull);
  } catch (error) {
    // After any other error, such as EPIPE or EBADF, there is no stderr to write to.
    if ((error as NodeJS.ErrnoException).code !== 'EAGAIN') {
      backlog.length = 0;
      backlogBytes = 0;
    }
  }
  setRetrying(backlog.length > 0);
}

function writeUntilFull(): void {
  for (let bytes = backlog[0]; bytes; bytes = backlog[0]) {
    const written = writeSync(STDERR, bytes);
    lastProgressAt = now();
    backlogBytes -= written;
    if (written < bytes.length) backlog[0] = bytes.subarray(written);
    else backlog.shift();
    if (backlog.length === 0 && droppedMessages > 0) {
      enqueue(
        `[probewright] stderr was not being read, so ${droppedMessages} of our messages were dropped\n`,
      );
      droppedMessages = 0;
    }
  }
}

function setRetrying(isNeeded: boolean): void {
  if (isNeeded && !retryTimer) {
    retryTimer = setInterval(writeBacklog, RETRY_MS).unref();
    process.on('exit', flushStderr);
  } else if (!isNeeded && retryTimer) {
    clearInterval(retryTimer);
    retryTimer = undefined;
    process.off('exit', flushStderr);
  }
}

/**
 * Runs `write` with a pipe or socket in non-blocking mode. The mode is shared with the app and with other processes,
 * so it is restored afterwards. Where it cannot be read, it stays non-blocking, as it does after a `console.error`.
 */
function withoutBlocking(write: () => void): void {
  const stats = fstatSync(STDERR);
  const isPipe = process.platform !== 'win32' && (stats.isFIFO() || stats.isSocket());
  const mode = isPipe ? readMode() : undefined;
  const handle = mode === 'blocking' || mode === 'unknown' ? openPipeHandle() : undefined;
  handle?.setBlocking(false);
  try {
    write();
  } finally {
    if (mode === 'blocking') handle?.setBlocking(true);
  }
}

function readMode(): 'blocking' | 'non-blocking' | 'unknown' {
  try {
    const flags = /^flags:\s*([0-7]+)/m.exec(readFileSync(`/proc/self/fdinfo/${STDERR}`, 'latin1'))?.[1];
    if (!flags) return 'unknown';
    return Number.parseInt(flags, 8) & constants.O_NONBLOCK ? 'non-blocking' : 'blocking';
  } catch {
    // Only Linux has that file, and reading it takes a free file descriptor.
    return 'unknown';
  }
}

/** Node offers the mode only on a socket's handle. Nothing is ever written through that socket. */
function openPipeHandle(): StreamHandle | undefined {
  try {
    if (!pipeHandle) {
      const { Socket } = require('node:net') as typeof Net;
      const socket = new Socket({ fd: STDERR, readable: false, writable: true }).unref();
      pipeHandle = (socket as unknown as { _handle: StreamHandle })._handle;
    }
    return pipeHandle;
  } catch {
    // `process.stderr` is waiting to write, which means that the mode is non-blocking, or this is no stream socket.
    return undefined;
  }
}
