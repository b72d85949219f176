import { createReadStream, realpathSync } from 'node:fs';
import { resolve } from 'node:path';
import { pipeline } from 'node:stream/promises';
import type { Command } from 'commander';
import { describeError } from '../../base/diag.js';
import { configurationAround, inspect } from '../../inspection/inspect.js';
import { statsOf } from '../project/paths.js';
import { complain, Failure, USAGE } from '../terminal.js';
import { Frames } from './frames.js';
import { Names } from './names.js';
import { restored } from './stream.js';

export function addReverse(program: Command): void {
  program
    .command('reverse')
    .summary('put the names back in what a concealed build has sent')
    .description(
      "Copies text to stdout, with each hash of a concealed build replaced by its name or path. It needs the app's source and PROBEWRIGHT_CONCEAL_SEED.",
    )
    .argument('[files...]', 'text or JSON of any size; without any, or for -, standard input')
    .option('--root <dir>', "the app's folder", '.')
    .option('--maps <dir>', "the build's source maps, to take minified stack frames back through")
    .addHelpText(
      'after',
      `
Examples:
  probewright reverse spans.json > readable.json
  kubectl logs -f shop | probewright reverse --maps private/maps

Exit code: 0, or 1 if the seed is missing or the input or a source map cannot be
read, or 2 if a file or folder cannot be used.`,
    )
    .action(reverse);
}

async function reverse(files: string[], { root, maps }: { root: string; maps?: string }): Promise<void> {
  for (const folder of maps === undefined ? [root] : [root, maps])
    if (!statsOf(folder)?.isDirectory()) throw new Failure(`${resolve(folder)} is no folder`, USAGE);
  for (const file of files)
    if (file !== '-' && statsOf(file)?.isDirectory() !== false)
      throw new Failure(`${resolve(file)} is no file`, USAGE);

  const inspection = await inspect(realpathSync(root), configurationAround);
  const names = new Names(inspection);
  const frames = maps === undefined ? undefined : new Frames(resolve(maps), inspection.app.folder);
  for (const mistake of inspection.mistakes) complain(mistake);
  for (const file of files.length > 0 ? files : ['-']) {
    const input = file === '-' ? process.stdin : createReadStream(file);
    try {
      await pipeline(input, (chunks) => restored(chunks, names, frames), process.stdout, { end: false });
    } catch (error) {
      // A reader such as `head` has had enough.
      if ((error as NodeJS.ErrnoException).code === 'EPIPE') return;
      throw new Failure(`${file === '-' ? 'standard input' : file}: ${describeError(error)}`);
    }
  }
  const first = names.firstUnknown;
  if (first)
    complain(
      `some hashes, such as ${first}, are left as they are; check the seed, and that ${inspection.app.folder} has the source of that release`,
    );
}
