// `probewright reverse` makes the telemetry of a concealed build readable. Such a build (`export --conceal`,
// or the `conceal` option of a bundler plugin) reports hashes instead of function names and paths.
import { createReadStream, realpathSync } from 'node:fs';
import { resolve } from 'node:path';
import { pipeline } from 'node:stream/promises';
import type { Command } from 'commander';
import { describeError } from '../../base/diag.js';
import { inspect, loadAppConfiguration } from '../../inspection/inspect.js';
import { statIfExists } from '../project/paths.js';
import { CliError, EXIT_USAGE, printDiagnostic } from '../terminal.js';
import { FrameMapper } from './frames.js';
import { HashLookup } from './hash-lookup.js';
import { restoreNames } from './stream.js';

export function addReverseCommand(program: Command): void {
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
  for (const folder of maps === undefined ? [root] : [root, maps]) {
    if (!statIfExists(folder)?.isDirectory()) {
      throw new CliError(`${resolve(folder)} is no folder`, EXIT_USAGE);
    }
  }
  for (const file of files) {
    if (file !== '-' && statIfExists(file)?.isDirectory() !== false) {
      throw new CliError(`${resolve(file)} is no file`, EXIT_USAGE);
    }
  }

  const inspection = await inspect(realpathSync(root), loadAppConfiguration);
  const names = new HashLookup(inspection);
  const frames = maps === undefined ? undefined : new FrameMapper(resolve(maps), inspection.app.folder);
  for (const mistake of inspection.mistakes) printDiagnostic(mistake);
  for (const file of files.length > 0 ? files : ['-']) {
    const input = file === '-' ? process.stdin : createReadStream(file);
    try {
      await pipeline(input, (chunks) => restoreNames(chunks, names, frames), process.stdout, { end: false });
    } catch (error) {
      // A reader such as `head` has closed the pipe, which is not an error.
      if ((error as NodeJS.ErrnoException).code === 'EPIPE') return;
      throw new CliError(`${file === '-' ? 'standard input' : file}: ${describeError(error)}`);
    }
  }
  const first = names.firstUnknown;
  if (first) {
    printDiagnostic(
      `some hashes, such as ${first}, are left as they are; check the seed, and that ${inspection.app.folder} has the source of that release`,
    );
  }
}
