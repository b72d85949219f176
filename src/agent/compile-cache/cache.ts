// Keeps V8's bytecode for the agent's own files (dist/) on disk, one cache entry per file, so that a later
// start need not parse and compile them. Node's own compile cache is not used, because enabling it would
// affect the whole process, the app's files included.
// Keep this file compatible with old versions of Node, which load it before the agent's version check.
import { readFileSync } from 'node:fs';
import { isAbsolute, resolve } from 'node:path';
import type { Script } from 'node:vm';
import { createCacheFolder, openCacheFolder } from '../../base/cache-folder.js';

/**
 * A cache entry is V8's cached data followed by a CRC-32 of this size. The checksum is needed because V8 does
 * not detect damaged data, and would run it.
 */
const CHECKSUM_BYTES = 4;

export type ModuleWrapper = (
  exports: unknown,
  require: NodeJS.Require,
  module: NodeJS.Module,
  filename: string,
  dirname: string,
) => void;

export interface CompileCache {
  /** The directory in which the cache's folder is created, by default the system's temporary directory. */
  readonly parent: string;
  /**
   * Compiles a CommonJS file, using the cached bytecode if the file has a valid cache entry. Throws only if
   * the source file is unreadable or has a syntax error.
   */
  compile(path: string): ModuleWrapper;
  /**
   * Writes a cache entry for each compiled file that had no valid entry. The entry includes the bytecode of
   * every function in that file that has run so far. Never throws.
   */
  save(): void;
  /** Stops all reading and writing of entries. */
  close(): void;
}

interface EntryKey {
  readonly name: string;
  /**
   * The initial value of the entry's CRC-32. It makes the checksum fail if an entry is copied to another file
   * name.
   */
  readonly seed: number;
}

/** Returns nothing if the cache is turned off, or must not be used in this process. */
export function openCompileCache(): CompileCache | undefined {
  // Node 21, and 22 before 22.3, lack some of the functions that the cache needs.
  if (!process.getBuiltinModule) return undefined;
  // V8's code coverage needs counters in the bytecode, which cached bytecode lacks. Node's permission model
  // may deny, or report, each access to the cache folder.
  if (process.env.NODE_V8_COVERAGE || process.permission) return undefined;
  const parent = parentFromVariables();
  return parent === undefined ? undefined : compileCacheIn(parent);
}

/**
 * Returns the directory for the cache's folder, or `undefined` if the cache is off. `.otel.yml` cannot be
 * consulted, because the code that parses it is itself loaded through the cache.
 */
function parentFromVariables(): string | undefined {
  const { PROBEWRIGHT_REWRITING_CACHE: isOn = '', PROBEWRIGHT_REWRITING_CACHE_FOLDER: folderVariable = '' } =
    process.env;
  if (['false', '0'].includes(isOn.trim().toLowerCase())) return undefined;
  const folder = folderVariable.trim();
  if (folder === '') return process.getBuiltinModule('node:os').tmpdir();
  // A relative path would have to be resolved from the app's folder. That folder is not known this early in
  // start-up, so a relative path turns the cache off.
  return isAbsolute(folder) ? resolve(folder) : undefined;
}

function compileCacheIn(parent: string): CompileCache {
  const vm = process.getBuiltinModule('node:vm');
  const { crc32 } = process.getBuiltinModule('node:zlib');
  const { cachedDataVersionTag } = process.getBuiltinModule('node:v8');
  /** A hash of V8's version, its flags and the CPU's features. */
  const versionTag = cachedDataVersionTag();
  const runtime = [process.execPath, process.version, process.arch, versionTag].join();
  let folder = openCacheFolder(parent);
  /** The scripts that had no valid entry, by path. `undefined` once the cache is closed. */
  let unsaved: Map<string, { key: EntryKey; script: Script }> | undefined = new Map();

  // The key includes a hash of the source, because V8 checks only the source's length and would accept stale
  // bytecode. It includes the path, because bytecode keeps the file name that it was compiled with.
  function keyOf(path: string, source: Buffer): EntryKey {
    const pathHash = crc32(`${runtime},${path}`);
    const seed = crc32(source, pathHash);
    return { name: `compiled-${pathHash.toString(16)}-${seed.toString(16)}`, seed };
  }

  function read({ name, seed }: EntryKey): Buffer | undefined {
    const bytes = folder?.read(name);
    if (!bytes || bytes.length <= CHECKSUM_BYTES) return undefined;
    const data = bytes.subarray(0, -CHECKSUM_BYTES);
    return bytes.readUInt32LE(data.length) === crc32(data, seed) ? data : undefined;
  }

  function compile(path: string): ModuleWrapper {
    const source = readFileSync(path);
    const key = keyOf(path, source);
    const cachedData = read(key);
    // V8 compiles most functions only at their first call, so the bytecode must be saved after the file has
    // run. `vm.Script` can do that and `vm.compileFunction` cannot, so the CommonJS wrapper is added by hand.
    const wrapped = `(function (exports, require, module, __filename, __dirname) {${source.toString()}\n})`;
    const script = new vm.Script(wrapped, { filename: path, ...(cachedData && { cachedData }) });
    if (!cachedData || script.cachedDataRejected) unsaved?.set(path, { key, script });
    return script.runInThisContext();
  }

  function save(): void {
    if (!unsaved?.size) return;
    const entries = [...unsaved.values()];
    unsaved.clear();
    try {
      // If the app has changed a V8 flag since the start, the next start would reject the data.
      if (cachedDataVersionTag() !== versionTag) return;
      // Open the folder again instead of reusing `folder`. Each user has a separate cache folder, and the
      // process may have changed its user with `setuid`.
      const target = createCacheFolder(parent);
      if (!target) return;
      for (const { key, script } of entries) {
        const data = script.createCachedData();
        const checksum = Buffer.alloc(CHECKSUM_BYTES);
        checksum.writeUInt32LE(crc32(data, key.seed));
        if (!target.write(key.name, Buffer.concat([data, checksum]))) return;
      }
    } catch {
      // A failure to save is harmless: the next start compiles these files again.
    }
  }

  function close(): void {
    folder = undefined;
    unsaved = undefined;
  }

  return { parent, compile, save, close };
}
