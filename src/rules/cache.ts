import { createHash, randomUUID } from 'node:crypto';
import {
  closeSync,
  constants,
  fstatSync,
  lstatSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  type Stats,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';

/** Filled in by the build: the version, and a hash of all that the rewriter and the analysis are made of. */
declare const REWRITER_BUILD: string;

const MAX_BYTES = 128 * 2 ** 20;
/** What a file takes on disk at the least, which also bounds their number. */
const BLOCK = 4096;
const CHECKSUM_LENGTH = 64;

/**
 * Rewritten files, and the analysis's summaries and graphs, on disk. It holds code that will run, so nothing is read that another user could have
 * written. No method throws: whatever is wrong with the cache only costs time.
 */
export class SourceCache<Result> {
  readonly #folder: string;
  readonly #maxBytes: number;
  readonly #isUsable: boolean;
  /** What can be written before the folder is looked at again. */
  #allowance = 0;

  constructor(parent: string, maxBytes = MAX_BYTES) {
    this.#folder = join(parent, `probewright-${process.geteuid?.() ?? 'cache'}`);
    this.#maxBytes = maxBytes;
    quietly(() => mkdirSync(this.#folder, { recursive: true, mode: 0o700 }));
    const stats = quietly(() => lstatSync(this.#folder));
    this.#isUsable = stats?.isDirectory() === true && isPrivate(stats);
  }

  keyOf<Job extends { readonly source: string }>({ source, ...rest }: Job): string {
    return createHash('sha256')
      .update(JSON.stringify([REWRITER_BUILD, rest]))
      .update(source)
      .digest('hex');
  }

  read(key: string): Result | undefined {
    if (!this.#isUsable) return undefined;
    return quietly(() => {
      // The file that is checked is the one that is read, and a pipe in its place does not block.
      const file = openSync(
        join(this.#folder, key),
        constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK,
      );
      try {
        const stats = fstatSync(file);
        if (!stats.isFile() || !isPrivate(stats) || stats.size > this.#maxBytes) return undefined;
        const bytes = readFileSync(file);
        const body = bytes.subarray(CHECKSUM_LENGTH);
        return bytes.toString('latin1', 0, CHECKSUM_LENGTH) === checksum(key, body)
          ? JSON.parse(body.toString())
          : undefined;
      } finally {
        closeSync(file);
      }
    });
  }

  write(key: string, result: Result): void {
    if (!this.#isUsable) return;
    const draft = join(this.#folder, `${randomUUID()}.draft`);
    quietly(() => {
      const body = Buffer.from(JSON.stringify(result));
      const size = Math.max(CHECKSUM_LENGTH + body.length, BLOCK);
      if (size > this.#maxBytes / 2) return;
      if (size > this.#allowance) this.#makeRoom(Math.max(size, this.#maxBytes / 16));
      this.#allowance -= size;
      writeFileSync(draft, Buffer.concat([Buffer.from(checksum(key, body)), body]), {
        mode: 0o600,
        flag: 'wx',
      });
      renameSync(draft, join(this.#folder, key));
    });
    quietly(() => rmSync(draft, { force: true }));
  }

  /** Removes the oldest entries, and drafts that a crash left behind among them. */
  #makeRoom(bytes: number): void {
    const entries = readdirSync(this.#folder).flatMap((name) => {
      const path = join(this.#folder, name);
      const stats = lstatSync(path, { throwIfNoEntry: false });
      return stats?.isFile() ? [{ path, size: Math.max(stats.size, BLOCK), time: stats.mtimeMs }] : [];
    });
    let total = bytes;
    for (const { path, size } of entries.sort((a, b) => b.time - a.time)) {
      total += size;
      if (total > this.#maxBytes) rmSync(path, { force: true });
    }
    this.#allowance = bytes;
  }
}

// Windows has no such bits, and a temporary folder for each user.
function isPrivate({ uid, mode }: Stats): boolean {
  return !process.geteuid || (uid === process.geteuid() && (mode & 0o077) === 0);
}

// With the key, so that an entry is no good under another's name.
function checksum(key: string, body: Buffer): string {
  return createHash('sha256').update(key).update(body).digest('hex');
}

function quietly<Value>(work: () => Value): Value | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}
