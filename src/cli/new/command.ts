import { lstatSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { isAbsolute, join, resolve } from 'node:path';
import type { Command } from 'commander';
import { describeError, printable } from '../../base/diag.js';
import type { Manifest } from '../../probe/define.js';
import { findInstalledPackage } from '../project/libraries.js';
import { findExistingAncestor, relativePosixPath, statIfExists } from '../project/paths.js';
import { findProject, isPackageName } from '../project/project.js';
import { formatCommand, formatCommandLines } from '../project/shell.js';
import { CliError, colorize, EXIT_USAGE, printJson } from '../terminal.js';
import { findProbeTarget, formatFunctionName } from './target.js';
import { generateProbeFiles } from './templates.js';

interface Flags {
  readonly function?: string;
  readonly out?: string;
  readonly dryRun?: boolean;
  readonly json?: boolean;
}

const HELP = `
Examples:
  probewright new dataloader
  probewright new @acme/queue --function Client.send --out otel/queue

Exit codes: 0 done; 1 the folder exists or cannot be written; 2 used wrongly.`;

export function addNewCommand(program: Command): void {
  program
    .command('new')
    .summary('scaffold a probe for a package')
    .description(
      'Writes a typed probe that gives one function of a package a span, and a test that passes. To find the ' +
        'function it loads the package in a process that may not write files. It overwrites nothing.',
    )
    .argument('<package>', 'the name of a package, or of a built-in module')
    .option('--function <name>', 'the function to wrap, such as parse, Client.query or default')
    .option('--out <dir>', 'the folder to create (default: probes/<id> in the project)')
    .option('--dry-run', 'list the files, and write nothing')
    .option('--json', 'report as JSON')
    .addHelpText('after', HELP)
    .action(create);
}

function create(packageName: string, flags: Flags): void {
  if (!isPackageName(packageName) && !isBuiltin(packageName)) {
    throw new CliError(
      `"${packageName}" is not a package's name; give one such as dataloader or @acme/queue`,
      EXIT_USAGE,
    );
  }
  const project = findProject(process.cwd()).folder;
  const manifests = require('#dist/manifests') as Manifest[];
  const id = chooseProbeId(packageName, manifests);
  const folder = flags.out === undefined ? join(project, 'probes', id) : resolve(flags.out);
  if (statIfExists(folder, lstatSync)) {
    throw new CliError(`${folder} exists, and nothing is overwritten; name a new folder with --out`);
  }

  // Resolve the library from the output folder, because the generated test will resolve it from there.
  const target = findProbeTarget(findExistingAncestor(folder), packageName, flags.function);
  const files = generateProbeFiles(id, target);
  if (!flags.dryRun) writeFiles(folder, files);

  const builtIn = manifests.find(({ targets }) => targets?.some((other) => other.package === target.name));
  const notes = [
    target.placeholderReason &&
      `No function of ${target.name} was found (${target.placeholderReason}), so the test runs on a fake of the library. See the TODOs.`,
    builtIn && `The built-in probe ${builtIn.id} covers ${target.name} too, and stays on.`,
    !findInstalledPackage(folder, 'probewright') &&
      'The probe and its test need probewright: `probewright setup` adds it.',
  ].filter((note) => typeof note === 'string');
  const displayPath = (file: string) => relativePosixPath(process.cwd(), join(folder, file));
  const test = { words: ['node', '--test', displayPath('probe.test.js').replace(/^-/, './-')] };
  const probePath = relativePosixPath(project, join(folder, 'probe.js'));
  // On Windows, the path is absolute if the folder is on another drive.
  const use = isAbsolute(probePath) ? probePath : `./${probePath}`;
  const { name, version, range } = target;
  const paths = Object.keys(files).map(displayPath);

  if (flags.json) {
    const summary = { id, package: name, version, versions: range, function: formatFunctionName(target) };
    printJson({
      ...summary,
      standIn: Boolean(target.placeholderReason),
      files: paths,
      written: !flags.dryRun,
      test: formatCommand(test),
      use,
      notes,
    });
    return;
  }
  const title = `${flags.dryRun ? 'Would write' : 'Wrote'} a probe for "${formatFunctionName(target)}" of ${name} ${range ?? ''}`;
  const sections = [
    [`${title.trim()}:`, ...paths],
    ...(notes.length > 0 ? [['Note:', ...notes]] : []),
    ['Test it with:', ...formatCommandLines(test)],
    ['Turn it on in .otel.yml with:', `use: [${JSON.stringify(use)}]`],
  ].map(([heading = '', ...lines]) =>
    [colorize('bold', printable(heading)), ...lines.map((line) => `  ${printable(line)}`)].join('\n'),
  );
  process.stdout.write(`${sections.join('\n\n')}\n`);
}

/**
 * Derives a probe id from the package's name. A probe with the id of a built-in probe would replace the
 * built-in one, so such an id gets the suffix `-custom`.
 */
function chooseProbeId(name: string, manifests: readonly Manifest[]): string {
  const words = name.toLowerCase().match(/[a-z0-9]+/g) ?? [];
  const startsWithLetter = /^[a-z]/.test(words[0] ?? '');
  const id = (startsWithLetter ? words : ['lib', ...words]).join('-');
  return manifests.some((manifest) => manifest.id === id) ? `${id}-custom` : id;
}

function writeFiles(folder: string, files: Record<string, string>): void {
  let createdFolder: string | undefined;
  try {
    createdFolder = mkdirSync(folder, { recursive: true });
    for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text, { flag: 'wx' });
  } catch (error) {
    if (createdFolder) rmSync(createdFolder, { recursive: true, force: true });
    throw new CliError(`${folder} cannot be written: ${describeError(error)}`);
  }
}
