import { once } from 'node:events';
import { constants } from 'node:os';
import { describeError } from '../../base/diag.js';
import { IS_WINDOWS, startProgram } from '../project/program.js';
import { CliError } from '../terminal.js';
import type { SignalRelay } from './signals.js';

/** How a process ended: its exit code, or the signal that killed it. */
export type ExitStatus = number | NodeJS.Signals;

// The signals that `mirrorExitStatus` does not re-raise. They would make this process dump core, which could
// overwrite the core dump of the user's command.
const DUMPS_CORE = /^SIG(ABRT|BUS|FPE|ILL|IOT|QUIT|SEGV|SYS|TRAP|XCPU|XFSZ)$/;

/**
 * Runs the user's command and resolves with its exit status. The command inherits this process's streams and
 * stays in its process group, so it can use the terminal as usual. Pass 2 as `stdout` to redirect its stdout
 * to stderr.
 */
export async function runChild(
  command: string,
  args: string[],
  env: NodeJS.ProcessEnv,
  signals: SignalRelay,
  stdout: 'inherit' | 2 = 'inherit',
): Promise<ExitStatus> {
  try {
    const child = startProgram(command, args, { env, stdio: ['inherit', stdout, 'inherit'] });
    await once(child, 'spawn');
    // After a successful spawn, an error means that a signal could not be forwarded, for example because the
    // command runs under sudo. Ignore the error and keep waiting.
    child.on('error', () => {});
    signals.forwardTo(child);
    return await new Promise((resolve) => child.on('exit', (code, signal) => resolve(signal ?? code ?? 1)));
  } catch (error) {
    throw createSpawnError(command, error);
  }
}

/** Uses the exit codes of a shell: 127 if the command was not found, and 126 if it cannot be executed. */
function createSpawnError(command: string, error: unknown): CliError {
  const { code } = error as NodeJS.ErrnoException;
  if (code === 'ENOENT' || code === 'ENOTDIR' || command === '') {
    const remedy = /\s/.test(command)
      ? `leave out the quotes, or use ${IS_WINDOWS ? 'cmd /c "…"' : "sh -c '…'"} for a line of shell`
      : 'check its spelling and your PATH';
    return new CliError(`command not found: ${command}; ${remedy}`, 127);
  }
  const reason =
    code === 'EACCES' || code === 'EFTYPE'
      ? 'it is not executable; for a script, put node before it'
      : describeError(error);
  return new CliError(`cannot run ${command}: ${reason}`, 126);
}

/**
 * Ends this process the way the user's command ended: with the same exit code, or by the same signal unless
 * that signal dumps core. The conventional exit code of 128 plus the signal's number is not enough, because
 * on Ctrl-C a shell aborts a loop or script only if its child was killed by the signal.
 */
export function mirrorExitStatus(status: ExitStatus): void {
  process.exitCode = typeof status === 'number' ? status : 128 + constants.signals[status];
  if (typeof status === 'number' || DUMPS_CORE.test(status)) return;
  // Restore the signal's default action by adding and removing a listener. Node ignores SIGPIPE, so
  // re-raising that signal would otherwise not end the process. SIGKILL is skipped because it cannot have a
  // listener.
  if (status !== 'SIGKILL') process.on(status, () => {}).removeAllListeners(status);
  process.kill(process.pid, status);
}
