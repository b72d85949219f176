// Applies the changes that `probewright setup` has planned, and writes a record (.otel.setup.json) from which
// `probewright setup --remove` can undo them. For each run of the package manager's install command, the
// record holds "reversals": patches that restore package.json and the lockfiles to their exact content before
// that install.
import type { ChildProcess } from 'node:child_process';
import { existsSync, readFileSync, rmSync } from 'node:fs';
import { constants } from 'node:os';
import { join } from 'node:path';
import { describeError } from '../../base/diag.js';
import { readPackageJson } from '../../inspection/installed.js';
import { type FileContent, isSameContent, readFileIfExists, replaceFile } from '../project/files.js';
import { LOCKFILES } from '../project/package-manager.js';
import { CONSOLE_EVENTS, IS_WINDOWS, startProgram } from '../project/program.js';
import { CliError } from '../terminal.js';
import { restoreOriginalLayout, spliceScript } from './package-json.js';
import { listChangedFiles, type Plan } from './plan.js';
import { formatRecord, RECORD_FILE, type SetupRecord } from './record.js';
import { applyReversal, canApplyReversal, createReversal } from './reversal.js';
import type { ProjectScan } from './scan.js';

const SIGNALS = IS_WINDOWS ? CONSOLE_EVENTS : (['SIGINT', 'SIGTERM', 'SIGHUP'] as const);

/** Applies the whole plan. If a step fails or a signal arrives, restores every file and throws. */
export async function applyPlan(
  plan: Plan,
  { project, root }: ProjectScan,
  previousRecord: SetupRecord,
): Promise<void> {
  const inProject = (name: string) => join(project.folder, name);
  const edits = listChangedFiles(plan);
  const stale = edits.find(({ file, before }) => !isSameContent(readFileIfExists(inProject(file)), before));
  if (stale) {
    throw new CliError(`${stale.file} has changed in the meantime; nothing was written, so run this again`);
  }

  const packageJsonPath = inProject('package.json');
  const scripts = Object(readPackageJson(project.folder).scripts);
  if (plan.scripts.some((edit) => (edit.existing || edit.wanted) && scripts[edit.name] !== edit.before)) {
    throw new CliError('package.json has changed in the meantime; nothing was written, so run this again');
  }

  const editScript = (name: string, offset: number, length: number, text: string) =>
    replaceFile(packageJsonPath, spliceScript(readFileSync(packageJsonPath), name, offset, length, text));

  const lockfiles = Object.values(LOCKFILES).flat();
  // The files that the package manager may write, by name.
  const managedFiles = new Map([
    ['package.json', packageJsonPath],
    ...lockfiles.map((name) => [name, join(root.folder, name)] as const),
  ]);
  const paths = [...managedFiles.values(), ...[RECORD_FILE, ...edits.map(({ file }) => file)].map(inProject)];
  const originals = new Map(paths.map((path) => [path, readFileIfExists(path)]));
  const newFolders = [project, root]
    .map(({ folder }) => join(folder, 'node_modules'))
    .filter((path) => !existsSync(path));

  // A signal must not kill the process while only some of the files are written, so `onSignal` handles it. If
  // the signal interrupts the package manager (`child`), the `catch` block below restores the files.
  let child: ChildProcess | undefined;
  let interruption: NodeJS.Signals | undefined;
  const onSignal = (signal: NodeJS.Signals) => {
    interruption = signal;
    if (!IS_WINDOWS) child?.kill(signal);
  };
  for (const signal of SIGNALS) process.on(signal, onSignal);
  try {
    let { record } = plan;
    // A reversal applies only to the exact file content that it was made from, and the user may turn the
    // `--import` flag in package.json's scripts on or off between runs of setup. So reversals are always
    // created and applied without the flag. Remove it here; it is put back below if it is still wanted.
    for (const { name, existing } of plan.scripts) {
      if (existing) editScript(name, existing.offset, existing.text.length, '');
    }
    const beforeInstall = new Map(originals).set(packageJsonPath, readFileIfExists(packageJsonPath));
    if (plan.install) {
      const [name, ...args] = plan.install.command;
      // Send the package manager's stdout to stderr, because stdout is reserved for setup's report.
      child = startProgram(name as string, args, { cwd: project.folder, stdio: ['inherit', 2, 2] });
      await waitForSuccess(child, plan.manager);
      if (interruption) throw new Error('interrupted');
      replaceFile(
        packageJsonPath,
        restoreOriginalLayout(beforeInstall.get(packageJsonPath) as Buffer, readFileSync(packageJsonPath)),
      );
      if (plan.choices) {
        const install = {
          packages: plan.install.packages,
          reversals: createReversals(managedFiles, beforeInstall),
        };
        record = { ...record, installs: [...record.installs, install] };
      } else {
        revertInstalls(managedFiles, beforeInstall, previousRecord);
      }
    }
    for (const { name, wanted } of plan.scripts) {
      if (wanted) editScript(name, wanted.offset, 0, wanted.text);
    }
    for (const { file, after } of edits) replaceFile(inProject(file), after);
    replaceFile(inProject(RECORD_FILE), formatRecord(record));
  } catch (error) {
    for (const [path, bytes] of originals) replaceFile(path, bytes);
    for (const folder of newFolders) rmSync(folder, { recursive: true, force: true });
    const reason = interruption ? `interrupted by ${interruption}` : describeError(error);
    throw new CliError(
      `${reason}; your files are as they were`,
      interruption && 128 + constants.signals[interruption],
    );
  } finally {
    for (const signal of SIGNALS) process.off(signal, onSignal);
  }
}

function waitForSuccess(child: ChildProcess, name: string): Promise<void> {
  return new Promise((resolve, reject) => {
    child.on('error', (error: NodeJS.ErrnoException) =>
      reject(error.code === 'ENOENT' ? new Error(`${name} is not on the PATH`) : error),
    );
    child.on('exit', (code, signal) =>
      code === 0 ? resolve() : reject(new Error(`${name} failed with ${signal ?? `exit code ${code}`}`)),
    );
  });
}

/** Returns a reversal for package.json and each lockfile that the install changed, by file name. */
function createReversals(managedFiles: Map<string, string>, originals: Map<string, FileContent>) {
  return Object.fromEntries(
    [...managedFiles].flatMap(([name, path]) => {
      const [before, after] = [originals.get(path), readFileIfExists(path)];
      return after && !isSameContent(before, after) ? [[name, createReversal(before, after)]] : [];
    }),
  );
}

/**
 * Restores package.json and the lockfiles to their exact content before setup's installs. It runs during
 * `--remove`, after the package manager has uninstalled the packages. If anything other than setup has
 * changed a file since those installs, that file stays as the package manager left it.
 */
function revertInstalls(
  managedFiles: Map<string, string>,
  originals: Map<string, FileContent>,
  { installs }: SetupRecord,
): void {
  for (const [name, path] of managedFiles) {
    const steps = installs.flatMap(({ reversals }) => reversals[name] ?? []).reverse();
    let bytes = originals.get(path);
    const isUnchanged = steps.every((step) => {
      if (!canApplyReversal(step, bytes)) return false;
      bytes = applyReversal(step, bytes);
      return true;
    });
    // If `bytes` is undefined, `replaceFile` deletes the file. Never delete package.json: the reversals come
    // from .otel.setup.json, which anyone who can commit to the repository could have tampered with.
    if (steps.length > 0 && isUnchanged && (bytes || name !== 'package.json')) replaceFile(path, bytes);
  }
}
