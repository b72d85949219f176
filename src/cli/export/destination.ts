import { existsSync, lstatSync, readdirSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { noDrive } from '../project/paths.js';
import { Failure, USAGE } from '../terminal.js';
import { digestOf, isWithin, LEFT_ALONE, RECORD_FILE } from './layout.js';

/** The real path of `--out`, once it is certain that replacing that folder loses nothing. */
export function checkDestination(given: string, root: string): string {
  const out = realPathOf(resolve(given));
  const refuse = (reason: string) => new Failure(`--out ${out} ${reason}`, USAGE);
  if (isWithin(root, out) || isWithin(out, root))
    throw refuse(`overlaps the input, ${root}; name a folder beside it`);
  if (!existsSync(out)) return out;
  if (!statSync(out).isDirectory()) throw refuse('is no folder; name another');
  if (readdirSync(out).length === 0) return out;

  const recorded = recordIn(out);
  if (!recorded) throw refuse('is neither empty nor an earlier export; name another folder');
  const stranger = findStranger(out, '', new Set([...recorded, RECORD_FILE, ...LEFT_ALONE]));
  if (stranger) throw refuse(`holds ${stranger}, which no export wrote; remove that, or name another folder`);
  return out;
}

function realPathOf(path: string): string {
  if (existsSync(path)) return realpathSync.native(path);
  if (path === dirname(path)) throw noDrive(path);
  const parent = realPathOf(dirname(path));
  if (!existsSync(parent)) return join(parent, basename(path));
  if (!statSync(parent).isDirectory()) throw new Failure(`${parent} is no folder; name another --out`, USAGE);
  if (lstatSync(path, { throwIfNoEntry: false }))
    throw new Failure(`${path} is a link that leads nowhere; name another --out`, USAGE);
  return join(parent, basename(path));
}

function recordIn(folder: string): string[] | undefined {
  try {
    const { files } = JSON.parse(readFileSync(join(folder, RECORD_FILE), 'utf8'));
    return Array.isArray(files) ? files : undefined;
  } catch {
    return undefined;
  }
}

function findStranger(out: string, prefix: string, known: ReadonlySet<string>): string | undefined {
  for (const entry of readdirSync(join(out, prefix), { withFileTypes: true })) {
    const name = prefix + entry.name;
    const isKnown = known.has(name) || known.has(digestOf(name));
    if (isKnown && (!entry.isDirectory() || LEFT_ALONE.includes(name))) continue;
    const stranger = entry.isDirectory() ? findStranger(out, `${name}/`, known) : name;
    if (stranger) return stranger;
  }
  return undefined;
}
