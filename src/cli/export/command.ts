// `probewright export` writes a copy of a folder in which the tracing code is already inserted, so that the
// copy runs without the agent. The rules in .otel.yml and `//otel:span` comments select the functions to
// trace.
import { existsSync, realpathSync, statSync } from 'node:fs';
import { join, resolve, sep } from 'node:path';
import type { Command } from 'commander';
import { printable } from '../../base/diag.js';
import { Concealer } from '../../inspection/conceal.js';
import { inspect } from '../../inspection/inspect.js';
import { CliError, EXIT_USAGE, printDiagnostic, printJson } from '../terminal.js';
import { planCopy } from './copy.js';
import { checkDestination } from './destination.js';
import { RUNTIME_FOLDER } from './layout.js';
import { listPackageJsonChanges } from './package-json.js';
import { writeCopy } from './write.js';

const PROBES_NOTE =
  'probes that patch libraries, such as http and pg, do not apply to an export; they need the flag or a bundler plugin';

export function addExportCommand(program: Command): void {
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
  // When exporting a folder under node_modules, use the configuration of the app in the working directory.
  // That matches the agent, which applies the app's rules to a dependency and ignores the dependency's own
  // .otel.yml.
  const inspection = await inspect(root.split(sep).includes('node_modules') ? process.cwd() : root);
  const copy = planCopy(root, inspection, options.conceal ? new Concealer(inspection) : undefined);
  const { mistakes, app } = inspection;
  const { rewritten: files, notes } = copy;
  const written = mistakes.length === 0;
  if (written) writeCopy(copy, root, out);
  else process.exitCode = 1;

  if (files.length === 0) notes.push('no rule or directive changes any file, so the copy makes no spans');
  notes.push(PROBES_NOTE);
  const needs = listPackageJsonChanges(copy, root, out, app.folder);
  if (options.json) {
    printJson({ out, written, files, needs, notes, mistakes });
  } else if (!written) {
    for (const line of [...mistakes, 'nothing was written']) printDiagnostic(line);
  } else {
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
  if (!existsSync(dir)) throw new CliError(`${resolve(dir)} does not exist`, EXIT_USAGE);
  // Node resolves symbolic links before it loads a file, so the agent matches rules against the real path.
  // Use the real path here too.
  const root = realpathSync.native(dir);
  if (!statSync(root).isDirectory()) throw new CliError(`${root} is no folder`, EXIT_USAGE);
  if (existsSync(join(root, RUNTIME_FOLDER))) {
    throw new CliError(
      `${root} holds ${RUNTIME_FOLDER}, so it is an export already; export the original`,
      EXIT_USAGE,
    );
  }
  return root;
}
