import { randomUUID } from 'node:crypto';
import {
  chmodSync,
  chownSync,
  existsSync,
  lstatSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { Failure } from '../terminal.js';

/** A file's content, or `undefined` where there is no file. */
export type Bytes = Buffer | undefined;

export function readBytes(path: string): Bytes {
  if (!lstatSync(path, { throwIfNoEntry: false })) return undefined;
  if (!statSync(path, { throwIfNoEntry: false })?.isFile())
    throw new Failure(`${path} is neither a file nor a link to one; nothing was changed`);
  return readFileSync(path);
}

export function isSame(one: Bytes, other: Bytes): boolean {
  return one && other ? one.equals(other) : one === other;
}

/** Replaces a file in one step. A link stays a link, and the mode and owner stay as they are. */
export function writeBytes(path: string, bytes: Bytes): void {
  if (isSame(readBytes(path), bytes)) return;
  if (bytes === undefined) {
    rmSync(path);
    return;
  }
  const target = existsSync(path) ? realpathSync(path) : path;
  const before = statSync(target, { throwIfNoEntry: false });
  const temporary = `${target}.${randomUUID()}.tmp`;
  try {
    writeFileSync(temporary, bytes, { flag: 'wx', flush: true, mode: before ? 0o600 : 0o666 });
    if (before) {
      try {
        chownSync(temporary, before.uid, before.gid);
      } catch {
        // Only root may give a file away.
      }
      chmodSync(temporary, before.mode);
    }
    renameSync(temporary, target);
  } finally {
    rmSync(temporary, { force: true });
  }
}
