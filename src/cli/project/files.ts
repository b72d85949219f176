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
import { CliError } from '../terminal.js';

/** A file's content, or `undefined` if the file does not exist. */
export type FileContent = Buffer | undefined;

export function readFileIfExists(path: string): FileContent {
  if (!lstatSync(path, { throwIfNoEntry: false })) return undefined;
  if (!statSync(path, { throwIfNoEntry: false })?.isFile()) {
    throw new CliError(`${path} is neither a file nor a link to one; nothing was changed`);
  }
  return readFileSync(path);
}

export function isSameContent(a: FileContent, b: FileContent): boolean {
  return a && b ? a.equals(b) : a === b;
}

/**
 * Replaces a file atomically, or deletes it if `bytes` is undefined. A symbolic link is followed rather than
 * replaced, and the file keeps its mode and owner.
 */
export function replaceFile(path: string, bytes: FileContent): void {
  if (isSameContent(readFileIfExists(path), bytes)) return;
  if (bytes === undefined) {
    rmSync(path);
    return;
  }
  const target = existsSync(path) ? realpathSync(path) : path;
  const existing = statSync(target, { throwIfNoEntry: false });
  const temporary = `${target}.${randomUUID()}.tmp`;
  try {
    writeFileSync(temporary, bytes, { flag: 'wx', flush: true, mode: existing ? 0o600 : 0o666 });
    if (existing) {
      try {
        chownSync(temporary, existing.uid, existing.gid);
      } catch {
        // Only root may give a file to another user. If that fails, the new file belongs to the current user.
      }
      chmodSync(temporary, existing.mode);
    }
    renameSync(temporary, target);
  } finally {
    rmSync(temporary, { force: true });
  }
}
