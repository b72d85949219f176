import type { ChildProcess } from 'node:child_process';
import { existsSync, readFileSync, rmSync } from 'node:fs';
import { constants } from 'node:os';
import { join } from 'node:path';
import { describeError } from '../../base/diag.js';
import { packageJsonIn } from '../../inspection/installed.js';
import { type Bytes, isSame, readBytes, writeBytes } from '../project/files.js';
import { LOCKFILES } from '../project/package-manager.js';
import { CONSOLE_EVENTS, IS_WINDOWS, startProgram } from '../project/program.js';
import { Failure } from '../terminal.js';
import { inOriginalLayout, spliceScript } from './package-json.js';
import { changedFiles, type Plan } from './plan.js';
import { formatRecord, RECORD_FILE, type SetupRecord } from './record.js';
import { applies, reversalOf, reverse } from './reversal.js';
import type { Survey } from './survey.js';

const SIGNALS = IS_WINDOWS ? CONSOLE_EVENTS : (['SIGINT', 'SIGTERM', 'SIGHUP'] as const);

/** Carries out a plan whole, or puts every file back as it was. */
export async function apply(plan: Plan, { project, root }: Survey, earlier: SetupRecord): Promise<void> {
  const inProject = (name: string) => join(project.folder, name);
  const edits = changedFiles(plan);
  const stale = edits.find(({ file, before }) => !isSame(readBytes(inProject(file)), before));
  if (stale)
    throw new Failure(`${stale.file} has changed in the meantime; nothing was written, so run this again`);

  const json = inProject('package.json');
  const scripts = Object(packageJsonIn(project.folder).scripts);
  if (plan.scripts.some((edit) => (edit.earlier || edit.wanted) && scripts[edit.name] !== edit.before))
    throw new Failure('package.json has changed in the meantime; nothing was written, so run this again');

  const lockfiles = Object.values(LOCKFILES).flat();
  const managed = new Map([
    ['package.json', json],
    ...lockfiles.map((name) => [name, join(root.folder, name)] as const),
  ]);
  const paths = [...managed.values(), ...[RECORD_FILE, ...edits.map(({ file }) => file)].map(inProject)];
  const originals = new Map(paths.map((path) => [path, readBytes(path)]));
  const newFolders = [project, root]
    .map(({ folder }) => join(folder, 'node_modules'))
    .filter((path) => !existsSync(path));

  // While these listen, a signal cannot end the process between two writes.
  let child: ChildProcess | undefined;
  let interruption: NodeJS.Signals | undefined;
  const onSignal = (signal: NodeJS.Signals) => {
    interruption = signal;
    if (!IS_WINDOWS) child?.kill(signal);
  };
  for (const signal of SIGNALS) process.on(signal, onSignal);
  try {
    let { record } = plan;
    // The flag is out meanwhile, so that installs can be undone to the byte with or without it.
    for (const { name, earlier: added } of plan.scripts)
      if (added) writeBytes(json, spliceScript(readFileSync(json), name, added.at, added.text.length, ''));
    const bare = new Map(originals).set(json, readBytes(json));
    if (plan.install) {
      const [name, ...args] = plan.install.command;
      // Its output goes to stderr, which leaves stdout to the report.
      child = startProgram(name as string, args, { cwd: project.folder, stdio: ['inherit', 2, 2] });
      await ending(child, plan.manager);
      if (interruption) throw new Error('interrupted');
      writeBytes(json, inOriginalLayout(bare.get(json) as Buffer, readFileSync(json)));
      if (plan.choices) {
        const install = { packages: plan.install.packages, reversals: reversalsOf(managed, bare) };
        record = { ...record, installs: [...record.installs, install] };
      } else restore(managed, bare, earlier);
    }
    for (const { name, wanted } of plan.scripts)
      if (wanted) writeBytes(json, spliceScript(readFileSync(json), name, wanted.at, 0, wanted.text));
    for (const { file, after } of edits) writeBytes(inProject(file), after);
    writeBytes(inProject(RECORD_FILE), formatRecord(record));
  } catch (error) {
    for (const [path, bytes] of originals) writeBytes(path, bytes);
    for (const folder of newFolders) rmSync(folder, { recursive: true, force: true });
    const reason = interruption ? `interrupted by ${interruption}` : describeError(error);
    throw new Failure(
      `${reason}; your files are as they were`,
      interruption && 128 + constants.signals[interruption],
    );
  } finally {
    for (const signal of SIGNALS) process.off(signal, onSignal);
  }
}

function ending(child: ChildProcess, name: string): Promise<void> {
  return new Promise((resolve, reject) => {
    child.on('error', (error: NodeJS.ErrnoException) =>
      reject(error.code === 'ENOENT' ? new Error(`${name} is not on the PATH`) : error),
    );
    child.on('exit', (code, signal) =>
      code === 0 ? resolve() : reject(new Error(`${name} failed with ${signal ?? `exit code ${code}`}`)),
    );
  });
}

function reversalsOf(managed: Map<string, string>, originals: Map<string, Bytes>) {
  return Object.fromEntries(
    [...managed].flatMap(([name, path]) => {
      const [before, after] = [originals.get(path), readBytes(path)];
      return after && !isSame(before, after) ? [[name, reversalOf(before, after)]] : [];
    }),
  );
}

/** Gives back the bytes of each file that only setup's installs have changed. Others stay as the package manager left them. */
function restore(
  managed: Map<string, string>,
  originals: Map<string, Bytes>,
  { installs }: SetupRecord,
): void {
  for (const [name, path] of managed) {
    const steps = installs.flatMap(({ reversals }) => reversals[name] ?? []).reverse();
    let bytes = originals.get(path);
    const isUnchanged = steps.every((step) => {
      if (!applies(step, bytes)) return false;
      bytes = reverse(step, bytes);
      return true;
    });
    // A record cannot have package.json deleted.
    if (steps.length > 0 && isUnchanged && (bytes || name !== 'package.json')) writeBytes(path, bytes);
  }
}
