import { isCancel } from '@clack/prompts';
import { CliError } from '../terminal.js';

/** 128 + SIGINT, as shells report Ctrl-C. */
const EXIT_INTERRUPTED = 130;

export const canPrompt = ({ json }: { readonly json?: boolean }): boolean =>
  Boolean(process.stdin.isTTY && process.stdout.isTTY && !json);

/** Returns the user's answer to a prompt, or throws if the user cancels it. */
export async function awaitPrompt<Value>(prompt: Promise<Value>): Promise<Exclude<Value, symbol>> {
  // If the terminal closes, the prompt never settles, so the event loop empties and Node exits. Set the exit
  // code for that case in advance.
  process.exitCode = EXIT_INTERRUPTED;
  const answer = await prompt;
  process.exitCode = 0;
  if (isCancel(answer)) throw new CliError('nothing was changed', EXIT_INTERRUPTED);
  return answer as Exclude<Value, symbol>;
}
