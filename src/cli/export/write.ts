import {
  chmodSync,
  copyFileSync,
  existsSync,
  lstatSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { describeError } from '../../base/diag.js';
import { getFreeHeapBytes, HEAP_PER_CHARACTER } from '../../base/free-heap.js';
import type * as Rewriter from '../../rules/rewriter/rewrite.js';
import { CliError } from '../terminal.js';
import type { CopyPlan } from './copy.js';
import { type Entry, hashFileName, isCode, RECORD_FILE, UNMANAGED_NAMES } from './layout.js';

/**
 * Writes the output of `probewright export`, an instrumented copy of the folder `root`, to the folder `out`.
 * The files are written to a temporary folder first, checked for syntax errors, and then moved into place. On
 * failure, `out` is left as it was.
 */
export function writeCopy({ entries, notes, isConcealed }: CopyPlan, root: string, out: string): void {
  let nearest = dirname(out);
  while (!existsSync(nearest)) nearest = dirname(nearest);
  const scratch = mkdtempSync(join(nearest, `.${basename(out)}-`));
  const [staged, previous] = [join(scratch, 'fresh'), join(scratch, 'earlier')];
  const moves: [from: string, to: string][] = [];
  const move = (from: string, to: string) => {
    renameSync(from, to);
    moves.unshift([from, to]);
  };
  let createdParent: string | undefined;
  try {
    const files = [...entries]
      .filter(([, { kind }]) => kind !== 'folder')
      .map(([name]) => (isConcealed ? hashFileName(name) : name));
    writeEntry(staged, { kind: 'folder', mode: statSync(root).mode });
    for (const [name, entry] of entries) writeEntry(join(staged, name), entry);
    writeEntry(join(staged, RECORD_FILE), { kind: 'text', text: `${JSON.stringify({ files }, null, 2)}\n` });

    for (const [name, { kind }] of entries) {
      if (!isCode(name) || (kind !== 'text' && kind !== 'copy')) continue;
      const parseError = findParseError(join(staged, name), kind);
      if (!parseError) continue;
      if (kind === 'text') throw new Error(`${name} does not parse once written: ${parseError}; report this`);
      notes.push(`${name} is copied as it is, but could not be parsed: ${parseError}`);
    }

    createdParent = mkdirSync(dirname(out), { recursive: true });
    if (existsSync(out)) move(out, previous);
    for (const name of UNMANAGED_NAMES) {
      if (lstatSync(join(previous, name), { throwIfNoEntry: false })) {
        move(join(previous, name), join(staged, name));
      }
    }
    move(staged, out);
  } catch (error) {
    // If undoing a move throws, the cleanup below is skipped on purpose, because the scratch folder may still
    // hold the previous export.
    for (const [from, to] of moves) renameSync(to, from);
    rmSync(scratch, { recursive: true, force: true });
    if (createdParent) rmSync(createdParent, { recursive: true, force: true });
    throw new CliError(`nothing was written: ${describeError(error)}`);
  }
  rmSync(scratch, { recursive: true, force: true });
}

function writeEntry(path: string, entry: Entry): void {
  mkdirSync(entry.kind === 'folder' ? path : dirname(path), { recursive: true });
  if (entry.kind === 'link') {
    symlinkSync(entry.target, path);
  } else if (entry.kind === 'copy') {
    copyFileSync(entry.from, path);
  } else if (entry.kind === 'folder') {
    // Keep the folder writable by its owner. Otherwise it could not be filled now or replaced later.
    chmodSync(path, entry.mode | 0o700);
  } else {
    writeFileSync(path, entry.text);
    chmodSync(path, entry.mode ?? 0o644);
  }
}

function findParseError(path: string, kind: Entry['kind']): string | undefined {
  // Parsing a huge file could exhaust the heap and crash the process, so check the size first. The check is
  // needed only for a file that is copied unchanged. A rewritten file has already been parsed successfully.
  if (kind === 'copy' && statSync(path).size * HEAP_PER_CHARACTER > getFreeHeapBytes()) {
    return 'it is too large';
  }
  try {
    const text = readFileSync(path, 'utf8').replace(/^\uFEFF/, '');
    (require('#dist/rewriter') as typeof Rewriter).parseFile(text, path);
    return undefined;
  } catch (error) {
    return describeError(error);
  }
}
