import { isCancel } from '@clack/prompts';
import { Failure } from '../terminal.js';

const INTERRUPTED = 130;

export const canAsk = ({ json }: { readonly json?: boolean }): boolean =>
  Boolean(process.stdin.isTTY && process.stdout.isTTY && !json);

export async function answerTo<Value>(prompt: Promise<Value>): Promise<Exclude<Value, symbol>> {
  // If the terminal goes away, the process ends here.
  process.exitCode = INTERRUPTED;
  const answer = await prompt;
  process.exitCode = 0;
  if (isCancel(answer)) throw new Failure('nothing was changed', INTERRUPTED);
  return answer as Exclude<Value, symbol>;
}
