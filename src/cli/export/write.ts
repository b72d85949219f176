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
import { freeHeap, HEAP_PER_CHARACTER } from '../../rules/free-heap.js';
import type * as Rewriter from '../../rules/rewriter/rewrite.js';
import { Failure } from '../terminal.js';
import type { Copy } from './copy.js';
import { digestOf, type Entry, isCode, LEFT_ALONE, RECORD_FILE } from './layout.js';

/** Writes and checks the copy beside `out`, and only then puts it in place. */
export function writeCopy({ entries, notes, isConcealed }: Copy, root: string, out: string): void {
  let nearest = dirname(out);
  while (!existsSync(nearest)) nearest = dirname(nearest);
  const scratch = mkdtempSync(join(nearest, `.${basename(out)}-`));
  const [fresh, earlier] = [join(scratch, 'fresh'), join(scratch, 'earlier')];
  const moves: [from: string, to: string][] = [];
  const move = (from: string, to: string) => {
    renameSync(from, to);
    moves.unshift([from, to]);
  };
  let madeAbove: string | undefined;
  try {
    const files = [...entries]
      .filter(([, { kind }]) => kind !== 'folder')
      .map(([name]) => (isConcealed ? digestOf(name) : name));
    write(fresh, { kind: 'folder', mode: statSync(root).mode });
    for (const [name, entry] of entries) write(join(fresh, name), entry);
    write(join(fresh, RECORD_FILE), { kind: 'text', text: `${JSON.stringify({ files }, null, 2)}\n` });

    for (const [name, { kind }] of entries) {
      const fault =
        isCode(name) && (kind === 'text' || kind === 'copy') && parseFault(join(fresh, name), kind);
      if (fault && kind === 'text')
        throw new Error(`${name} does not parse once written: ${fault}; report this`);
      if (fault) notes.push(`${name} is copied as it is, but could not be parsed: ${fault}`);
    }

    madeAbove = mkdirSync(dirname(out), { recursive: true });
    if (existsSync(out)) move(out, earlier);
    for (const name of LEFT_ALONE)
      if (lstatSync(join(earlier, name), { throwIfNoEntry: false }))
        move(join(earlier, name), join(fresh, name));
    move(fresh, out);
  } catch (error) {
    // Should this fail too, the scratch folder stays, as it then holds the earlier export.
    for (const [from, to] of moves) renameSync(to, from);
    rmSync(scratch, { recursive: true, force: true });
    if (madeAbove) rmSync(madeAbove, { recursive: true, force: true });
    throw new Failure(`nothing was written: ${describeError(error)}`);
  }
  rmSync(scratch, { recursive: true, force: true });
}

function write(path: string, entry: Entry): void {
  mkdirSync(entry.kind === 'folder' ? path : dirname(path), { recursive: true });
  if (entry.kind === 'link') symlinkSync(entry.target, path);
  else if (entry.kind === 'copy') copyFileSync(entry.from, path);
  // A folder that its owner cannot write to could be neither filled nor replaced.
  else if (entry.kind === 'folder') chmodSync(path, entry.mode | 0o700);
  else {
    writeFileSync(path, entry.text);
    chmodSync(path, entry.mode ?? 0o644);
  }
}

function parseFault(path: string, kind: Entry['kind']): string | undefined {
  // Running out of heap cannot be caught. What was rewritten has been found to fit.
  if (kind === 'copy' && statSync(path).size * HEAP_PER_CHARACTER > freeHeap()) return 'it is too large';
  try {
    const text = readFileSync(path, 'utf8').replace(/^\uFEFF/, '');
    (require('#dist/rewriter') as typeof Rewriter).parseFile(text, path);
    return undefined;
  } catch (error) {
    return describeError(error);
  }
}
