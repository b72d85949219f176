import { createHash } from 'node:crypto';
import { diffLines } from 'diff';
import type { Bytes } from '../project/files.js';

/** The way back from a file as a package manager left it. Uninstalling alone would not give the same bytes. */
export interface Reversal {
  /** Of the file that it applies to. */
  readonly hash: string;
  /** `null` if there was no file before. */
  readonly splices: readonly (readonly [at: number, length: number, text: string])[] | null;
}

const hashOf = (bytes: Buffer) => createHash('sha256').update(bytes).digest('hex');

// Latin-1 makes each byte one character, whatever the file holds.
export function reversalOf(before: Bytes, after: Buffer): Reversal {
  const hash = hashOf(after);
  if (!before) return { hash, splices: null };
  const original = before.toString('latin1');
  const parts = diffLines(after.toString('latin1'), original, { timeout: 5000 });
  if (!parts) return { hash, splices: [[0, after.length, original]] };
  const splices: [number, number, string][] = [];
  let at = 0;
  for (const { value, added, removed } of parts) {
    if (added || removed) splices.push(added ? [at, 0, value] : [at, value.length, '']);
    if (!added) at += value.length;
  }
  return { hash, splices };
}

export function applies({ hash }: Reversal, bytes: Bytes): bytes is Buffer {
  return bytes !== undefined && hashOf(bytes) === hash;
}

export function reverse({ splices }: Reversal, bytes: Buffer): Bytes {
  if (!splices) return undefined;
  let text = bytes.toString('latin1');
  for (const [at, length, part] of splices.toReversed())
    text = text.slice(0, at) + part + text.slice(at + length);
  return Buffer.from(text, 'latin1');
}
