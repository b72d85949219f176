import { createHash } from 'node:crypto';
import { type CacheFolder, createCacheFolder } from '../base/cache-folder.js';

/** Filled in by the build: the version, and a hash of all that the rewriter and the analysis are made of. */
declare const REWRITER_BUILD: string;

const CHECKSUM_LENGTH = 64;

/**
 * Rewritten files, and the analysis's summaries and graphs, on disk. No method throws: whatever is wrong with the
 * cache only costs time.
 */
export class SourceCache<Result> {
  readonly #folder: CacheFolder | undefined;

  constructor(parent: string, maxBytes?: number) {
    this.#folder = createCacheFolder(parent, maxBytes);
  }

  keyOf<Job extends { readonly source: string }>({ source, ...rest }: Job): string {
    return createHash('sha256')
      .update(JSON.stringify([REWRITER_BUILD, rest]))
      .update(source)
      .digest('hex');
  }

  read(key: string): Result | undefined {
    const bytes = this.#folder?.read(key);
    if (!bytes) return undefined;
    const body = bytes.subarray(CHECKSUM_LENGTH);
    if (bytes.toString('latin1', 0, CHECKSUM_LENGTH) !== checksum(key, body)) return undefined;
    try {
      return JSON.parse(body.toString());
    } catch {
      return undefined;
    }
  }

  write(key: string, result: Result): void {
    if (!this.#folder) return;
    try {
      const body = Buffer.from(JSON.stringify(result));
      this.#folder.write(key, Buffer.concat([Buffer.from(checksum(key, body)), body]));
    } catch {
      // `JSON.stringify` throws if the result exceeds V8's maximum string length. Such a result is not cached.
    }
  }
}

// The hash includes the key, so the checksum fails if an entry is copied to another file name.
function checksum(key: string, body: Buffer): string {
  return createHash('sha256').update(key).update(body).digest('hex');
}
