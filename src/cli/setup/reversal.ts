import { createHash } from 'node:crypto';
import { diffLines } from 'diff';
import type { FileContent } from '../project/files.js';

/**
 * A patch that restores package.json or a lockfile to its content before `probewright setup` installed
 * packages. Uninstalling the packages is not enough, because package managers do not write back the same
 * bytes. Setup saves this object as JSON in .otel.setup.json.
 */
export interface Reversal {
  /** The SHA-256 of the file after the install. The patch applies only to that exact content. */
  readonly hash: string;
  /** The replacements to make, in ascending order of byte offset. `null` if the install created the file. */
  readonly splices: readonly (readonly [offset: number, length: number, text: string])[] | null;
}

/** Diffing a large lockfile can be slow. After this long, the patch stores the whole original instead. */
const DIFF_TIMEOUT_MS = 5000;

const sha256 = (bytes: Buffer) => createHash('sha256').update(bytes).digest('hex');

/**
 * Creates the patch that turns `after` back into `before`. Both are decoded as Latin-1, which maps each byte
 * to one character, so the patch is exact for any encoding.
 */
export function createReversal(before: FileContent, after: Buffer): Reversal {
  const hash = sha256(after);
  if (!before) return { hash, splices: null };
  const original = before.toString('latin1');
  const parts = diffLines(after.toString('latin1'), original, { timeout: DIFF_TIMEOUT_MS });
  if (!parts) return { hash, splices: [[0, after.length, original]] };
  const splices: [number, number, string][] = [];
  let offset = 0;
  for (const { value, added, removed } of parts) {
    if (added || removed) splices.push(added ? [offset, 0, value] : [offset, value.length, '']);
    if (!added) offset += value.length;
  }
  return { hash, splices };
}

export function canApplyReversal({ hash }: Reversal, bytes: FileContent): bytes is Buffer {
  return bytes !== undefined && sha256(bytes) === hash;
}

export function applyReversal({ splices }: Reversal, bytes: Buffer): FileContent {
  if (!splices) return undefined;
  let text = bytes.toString('latin1');
  for (const [offset, length, part] of splices.toReversed()) {
    text = text.slice(0, offset) + part + text.slice(offset + length);
  }
  return Buffer.from(text, 'latin1');
}
