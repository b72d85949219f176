// The folder on disk in which the agent caches two things: its own bytecode, and copies of the app's files
// with tracing code added. The agent executes both, so it never reads a cached file that another user could
// have written. No exported function throws, because a cache failure should only make the app slower.
//
// Keep this file compatible with old versions of Node. It loads before the agent checks Node's version.
import {
  closeSync,
  constants,
  fstatSync,
  lstatSync,
  mkdirSync,
  openSync,
  readdirSync,
  readSync,
  renameSync,
  rmSync,
  type Stats,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { threadId } from 'node:worker_threads';

/** The limit for all entries together. The oldest entries are removed to stay within it. */
const MAX_FOLDER_BYTES = 128 * 2 ** 20;
/** Each file counts as at least one disk block, so the size limit also bounds the number of files. */
const BLOCK_BYTES = 4096;

export interface CacheFolder {
  /** Returns an entry's bytes, which may be damaged: the caller verifies a checksum. */
  read(name: string): Buffer | undefined;
  /** Replaces an entry atomically, and returns whether that succeeded. */
  write(name: string, bytes: Buffer): boolean;
}

/** Like `openCacheFolder`, but first creates the folder if it is missing. */
export function createCacheFolder(parent: string, maxBytes?: number): CacheFolder | undefined {
  ignoreErrors(() => mkdirSync(folderIn(parent), { recursive: true, mode: 0o700 }));
  return openCacheFolder(parent, maxBytes);
}

/** Returns the current user's folder in `parent`, if it exists and no other user has access to it. */
export function openCacheFolder(parent: string, maxBytes = MAX_FOLDER_BYTES): CacheFolder | undefined {
  const folder = folderIn(parent);
  const stats = ignoreErrors(() => lstatSync(folder, { throwIfNoEntry: false }));
  if (!stats?.isDirectory() || !isPrivate(stats)) return undefined;
  /** How many bytes can be written before the folder's size is measured again. */
  let allowance = 0;

  function write(name: string, bytes: Buffer): boolean {
    const size = Math.max(bytes.length, BLOCK_BYTES);
    if (size > maxBytes / 2) return false;
    const temporary = join(folder, `${process.pid}-${threadId}-${process.hrtime.bigint()}.draft`);
    try {
      if (size > allowance) {
        // Make room for at least a sixteenth of `maxBytes`, so that the folder need not be listed for every
        // write.
        const reserved = Math.max(size, maxBytes / 16);
        removeOldest(folder, maxBytes - reserved);
        allowance = reserved;
      }
      allowance -= size;
      writeFileSync(temporary, bytes, { mode: 0o600, flag: 'wx' });
      renameSync(temporary, join(folder, name));
      return true;
    } catch {
      ignoreErrors(() => rmSync(temporary, { force: true }));
      return false;
    }
  }

  return { read: (name) => ignoreErrors(() => readPrivateFile(join(folder, name), maxBytes)), write };
}

function folderIn(parent: string): string {
  return join(parent, `probewright-${process.geteuid?.() ?? 'cache'}`);
}

function readPrivateFile(path: string, maxBytes: number): Buffer | undefined {
  // The checks use the open descriptor, so the file cannot be swapped between the check and the read.
  // O_NOFOLLOW refuses a symbolic link, and O_NONBLOCK keeps a named pipe from blocking the process.
  const file = openSync(path, constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK);
  try {
    const stats = fstatSync(file);
    if (!stats.isFile() || !isPrivate(stats) || stats.size > maxBytes) return undefined;
    const bytes = Buffer.allocUnsafeSlow(stats.size);
    return readSync(file, bytes, 0, bytes.length, 0) === bytes.length ? bytes : undefined;
  } finally {
    closeSync(file);
  }
}

/**
 * Keeps the newest files that fit in `keptBytes`, and deletes the rest. This also cleans up temporary files
 * that a crash has left behind.
 */
function removeOldest(folder: string, keptBytes: number): void {
  const entries = readdirSync(folder).flatMap((name) => {
    const path = join(folder, name);
    const stats = lstatSync(path, { throwIfNoEntry: false });
    return stats?.isFile() ? [{ path, size: Math.max(stats.size, BLOCK_BYTES), time: stats.mtimeMs }] : [];
  });
  let total = 0;
  for (const { path, size } of entries.sort((a, b) => b.time - a.time)) {
    total += size;
    if (total > keptBytes) rmSync(path, { force: true });
  }
}

// On Windows (no `geteuid`) every file counts as private. There is no POSIX owner or mode to check, and each
// user has a separate temporary folder.
function isPrivate({ uid, mode }: Stats): boolean {
  return !process.geteuid || (uid === process.geteuid() && (mode & 0o077) === 0);
}

function ignoreErrors<Value>(work: () => Value): Value | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}
