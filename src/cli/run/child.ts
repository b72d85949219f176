import { once } from 'node:events';
import { constants } from 'node:os';
import { describeError } from '../../base/diag.js';
import { IS_WINDOWS, startProgram } from '../project/program.js';
import { Failure } from '../terminal.js';
import type { SignalRelay } from './signals.js';

/** An exit code, or a fatal signal. */
export type Ending = number | NodeJS.Signals;

// Dying of these would leave a core dump of ours, perhaps on top of the command's.
const DUMPS_CORE = /^SIG(ABRT|BUS|FPE|ILL|IOT|QUIT|SEGV|SYS|TRAP|XCPU|XFSZ)$/;

/** The command gets our own streams and stays in our process group, so a terminal is as much its own. */
export async function runChild(
  command: string,
  args: string[],
  env: NodeJS.ProcessEnv,
  signals: SignalRelay,
  stdout: 'inherit' | 2 = 'inherit',
): Promise<Ending> {
  try {
    const child = startProgram(command, args, { env, stdio: ['inherit', stdout, 'inherit'] });
    await once(child, 'spawn');
    // From here on, an error is a signal that could not be sent, as to a command run through sudo.
    child.on('error', () => {});
    signals.forwardTo(child);
    return await new Promise((resolve) => child.on('exit', (code, signal) => resolve(signal ?? code ?? 1)));
  } catch (error) {
    throw whyNotStarted(command, error);
  }
}

function whyNotStarted(command: string, error: unknown): Failure {
  const { code } = error as NodeJS.ErrnoException;
  if (code === 'ENOENT' || code === 'ENOTDIR' || command === '') {
    const remedy = /\s/.test(command)
      ? `leave out the quotes, or use ${IS_WINDOWS ? 'cmd /c "…"' : "sh -c '…'"} for a line of shell`
      : 'check its spelling and your PATH';
    return new Failure(`command not found: ${command}; ${remedy}`, 127);
  }
  const reason =
    code === 'EACCES' || code === 'EFTYPE'
      ? 'it is not executable; for a script, put node before it'
      : describeError(error);
  return new Failure(`cannot run ${command}: ${reason}`, 126);
}

/** A shell stops a loop or script on Ctrl-C only if the command has died of the signal. */
export function endLike(ending: Ending): void {
  process.exitCode = typeof ending === 'number' ? ending : 128 + constants.signals[ending];
  if (typeof ending === 'number' || DUMPS_CORE.test(ending)) return;
  // Node ignores SIGPIPE until a listener has come and gone.
  if (ending !== 'SIGKILL') process.on(ending, () => {}).removeAllListeners(ending);
  process.kill(process.pid, ending);
}
