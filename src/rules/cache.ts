import { createHash } from 'node:crypto';
import { type CacheFolder, createCacheFolder } from '../base/cache-folder.js';

/**
 * Replaced at build time with Probewright's version and a hash of the Probewright code that computes the
 * cached results. It is part of every cache key, so changing that code invalidates the cache.
 */
declare const REWRITER_BUILD: string;

/** Each entry starts with a SHA-256 checksum of this many hex digits. */
const CHECKSUM_LENGTH = 64;

/**
 * An on-disk cache of JSON results. It holds files that have been rewritten for tracing, and the results of
 * the static call-graph analysis (`src/analysis`). No method throws. An unreadable or corrupt entry is a
 * cache miss.
 */
export class SourceCache<Result> {
  readonly #folder: CacheFolder | undefined;

  constructor(parent: string, maxBytes?: number) {
    this.#folder = createCacheFolder(parent, maxBytes);
  }

  /** Returns the cache key for processing one `source`. Pass every input that affects the result. */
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
    if (bytes.toString('latin1', 0, CHECKSUM_LENGTH) !== computeChecksum(key, body)) return undefined;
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
      this.#folder.write(key, Buffer.concat([Buffer.from(computeChecksum(key, body)), body]));
    } catch {
      // `JSON.stringify` throws if the JSON would exceed V8's maximum string length. Such a result is not
      // cached.
    }
  }
}

// The hash includes the key, so the checksum fails if an entry is copied to another file name.
function computeChecksum(key: string, body: Buffer): string {
  return createHash('sha256').update(key).update(body).digest('hex');
}
