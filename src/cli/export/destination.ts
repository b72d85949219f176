import { existsSync, lstatSync, readdirSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { missingDriveError } from '../project/paths.js';
import { CliError, EXIT_USAGE } from '../terminal.js';
import { hashFileName, isWithin, RECORD_FILE, UNMANAGED_NAMES } from './layout.js';

/**
 * Returns the real path of the `--out` folder of `probewright export`. The command replaces that folder, so
 * this function throws unless the folder is new, is empty, or holds only the files of an earlier export.
 */
export function checkDestination(outOption: string, root: string): string {
  const out = resolveRealPath(resolve(outOption));
  const refuse = (reason: string) => new CliError(`--out ${out} ${reason}`, EXIT_USAGE);
  if (isWithin(root, out) || isWithin(out, root)) {
    throw refuse(`overlaps the input, ${root}; name a folder beside it`);
  }
  if (!existsSync(out)) return out;
  if (!statSync(out).isDirectory()) throw refuse('is no folder; name another');
  if (readdirSync(out).length === 0) return out;

  const recorded = readExportRecord(out);
  if (!recorded) throw refuse('is neither empty nor an earlier export; name another folder');
  const foreignFile = findForeignFile(out, '', new Set([...recorded, RECORD_FILE, ...UNMANAGED_NAMES]));
  if (foreignFile) {
    throw refuse(`holds ${foreignFile}, which no export wrote; remove that, or name another folder`);
  }
  return out;
}

/** Like `realpathSync`, but the last segments of `path` need not exist. */
function resolveRealPath(path: string): string {
  if (existsSync(path)) return realpathSync.native(path);
  if (path === dirname(path)) throw missingDriveError(path);
  const parent = resolveRealPath(dirname(path));
  if (!existsSync(parent)) return join(parent, basename(path));
  if (!statSync(parent).isDirectory()) {
    throw new CliError(`${parent} is no folder; name another --out`, EXIT_USAGE);
  }
  if (lstatSync(path, { throwIfNoEntry: false })) {
    throw new CliError(`${path} is a link that leads nowhere; name another --out`, EXIT_USAGE);
  }
  return join(parent, basename(path));
}

function readExportRecord(folder: string): string[] | undefined {
  try {
    const { files } = JSON.parse(readFileSync(join(folder, RECORD_FILE), 'utf8'));
    return Array.isArray(files) ? files : undefined;
  } catch {
    return undefined;
  }
}

/**
 * Returns the first file under `out` that `known` does not list. An item of `known` is either a path relative
 * to `out`, or the hash of such a path.
 */
function findForeignFile(out: string, prefix: string, known: ReadonlySet<string>): string | undefined {
  for (const entry of readdirSync(join(out, prefix), { withFileTypes: true })) {
    const name = prefix + entry.name;
    const isKnown = known.has(name) || known.has(hashFileName(name));
    if (isKnown && (!entry.isDirectory() || UNMANAGED_NAMES.includes(name))) continue;
    const foreignFile = entry.isDirectory() ? findForeignFile(out, `${name}/`, known) : name;
    if (foreignFile) return foreignFile;
  }
  return undefined;
}
