import { existsSync, realpathSync, statSync } from 'node:fs';
import { join, resolve, sep } from 'node:path';
import type { Command } from 'commander';
import { printable } from '../../base/diag.js';
import { Concealer } from '../../inspection/conceal.js';
import { inspect } from '../../inspection/inspect.js';
import { complain, Failure, printJson, USAGE } from '../terminal.js';
import { planCopy } from './copy.js';
import { checkDestination } from './destination.js';
import { OWN_FOLDER } from './layout.js';
import { packageNeeds } from './needs.js';
import { writeCopy } from './write.js';

const PROBES =
  'probes that patch libraries, such as http and pg, do not apply to an export; they need the flag or a bundler plugin';

export function addExport(program: Command): void {
  program
    .command('export')
    .summary('write an instrumented copy of a library or an app')
    .description(
      'Writes a copy of a folder with rules and directives applied. The copy runs with no flag, needs only ' +
        '@opentelemetry/api and its advice modules, and is inert while no SDK runs. Probes that patch libraries do not apply.',
    )
    .argument('<dir>', 'the folder to copy, less node_modules and .git; it is never changed')
    .requiredOption('--out <dir>', 'a folder outside it that is new, empty or an earlier export')
    .option(
      '--conceal',
      'write hashes in place of the names and paths that are added; needs PROBEWRIGHT_CONCEAL_SEED',
    )
    .option('--json', 'print the matches, and what package.json needs, as JSON')
    .addHelpText(
      'after',
      `
Examples:
  probewright export src --out traced
  probewright export . --out ../my-library-traced

Exit code: 0, or 1 if a rule or directive has a mistake or writing fails, or 2 if
a folder cannot be used. Unless it is 0, nothing is written.`,
    )
    .action(exportFolder);
}

async function exportFolder(
  dir: string,
  options: { out: string; conceal?: boolean; json?: boolean },
): Promise<void> {
  const root = checkInput(dir);
  const out = checkDestination(options.out, root);
  // A dependency's own configuration is never read: the rules for it are the app's.
  const inspection = await inspect(root.split(sep).includes('node_modules') ? process.cwd() : root);
  const copy = planCopy(root, inspection, options.conceal ? new Concealer(inspection) : undefined);
  const { mistakes, app } = inspection;
  const { rewritten: files, notes } = copy;
  const written = mistakes.length === 0;
  if (written) writeCopy(copy, root, out);
  else process.exitCode = 1;

  if (files.length === 0) notes.push('no rule or directive changes any file, so the copy makes no spans');
  notes.push(PROBES);
  const needs = packageNeeds(copy, root, out, app.folder);
  if (options.json) printJson({ out, written, files, needs, notes, mistakes });
  else if (!written) for (const line of [...mistakes, 'nothing was written']) complain(line);
  else {
    const lines = [
      `Wrote ${out}, with ${files.length} ${files.length === 1 ? 'file' : 'files'} instrumented.`,
      ...files.map(
        ({ path, matches }) => `  ${path}: ${[...new Set(matches.map(({ name }) => name))].join(', ')}`,
      ),
      ...needs.map((need) => `In package.json: ${need}.`),
      ...notes.map((note) => `Note: ${note}.`),
    ];
    process.stdout.write(`${lines.map(printable).join('\n')}\n`);
  }
}

function checkInput(dir: string): string {
  if (!existsSync(dir)) throw new Failure(`${resolve(dir)} does not exist`, USAGE);
  // Node loads a file by its real path, and so that is what rules see.
  const root = realpathSync.native(dir);
  if (!statSync(root).isDirectory()) throw new Failure(`${root} is no folder`, USAGE);
  if (existsSync(join(root, OWN_FOLDER)))
    throw new Failure(`${root} holds ${OWN_FOLDER}, so it is an export already; export the original`, USAGE);
  return root;
}
