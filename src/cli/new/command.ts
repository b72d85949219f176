import { lstatSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { isAbsolute, join, resolve } from 'node:path';
import type { Command } from 'commander';
import { describeError, printable } from '../../base/diag.js';
import type { Manifest } from '../../probe/define.js';
import { findInstalled } from '../project/libraries.js';
import { existingAbove, nameIn, statsOf } from '../project/paths.js';
import { findProject, isPackageName } from '../project/project.js';
import { linesToPaste, oneLine } from '../project/shell.js';
import { Failure, paint, printJson, USAGE } from '../terminal.js';
import { findSubject, nameOf } from './subject.js';
import { scaffold } from './templates.js';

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

export function addNew(program: Command): void {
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

function create(given: string, flags: Flags): void {
  if (!isPackageName(given) && !isBuiltin(given))
    throw new Failure(
      `"${given}" is not a package's name; give one such as dataloader or @acme/queue`,
      USAGE,
    );
  const project = findProject(process.cwd()).folder;
  const manifests = require('#dist/manifests') as Manifest[];
  const id = idFor(given, manifests);
  const folder = flags.out === undefined ? join(project, 'probes', id) : resolve(flags.out);
  if (statsOf(folder, lstatSync))
    throw new Failure(`${folder} exists, and nothing is overwritten; name a new folder with --out`);

  // The test will look for both packages from where it lies.
  const subject = findSubject(existingAbove(folder), given, flags.function);
  const files = scaffold(id, subject);
  if (!flags.dryRun) writeAll(folder, files);

  const builtIn = manifests.find(({ targets }) => targets?.some((target) => target.package === subject.name));
  const notes = [
    subject.whyStandIn &&
      `No function of ${subject.name} was found (${subject.whyStandIn}), so the test runs on a stand-in. See the TODOs.`,
    builtIn && `The built-in probe ${builtIn.id} covers ${subject.name} too, and stays on.`,
    !findInstalled(folder, 'probewright') &&
      'The probe and its test need probewright: `probewright setup` adds it.',
  ].filter((note) => typeof note === 'string');
  const shown = (file: string) => nameIn(process.cwd(), join(folder, file));
  const test = { words: ['node', '--test', shown('probe.test.js').replace(/^-/, './-')] };
  const way = nameIn(project, join(folder, 'probe.js'));
  // No relative path leads to another drive.
  const use = isAbsolute(way) ? way : `./${way}`;
  const { name, version, range } = subject;
  const paths = Object.keys(files).map(shown);

  if (flags.json) {
    const about = { id, package: name, version, versions: range, function: nameOf(subject) };
    printJson({
      ...about,
      standIn: Boolean(subject.whyStandIn),
      files: paths,
      written: !flags.dryRun,
      test: oneLine(test),
      use,
      notes,
    });
    return;
  }
  const title = `${flags.dryRun ? 'Would write' : 'Wrote'} a probe for "${nameOf(subject)}" of ${name} ${range ?? ''}`;
  const sections = [
    [`${title.trim()}:`, ...paths],
    ...(notes.length > 0 ? [['Note:', ...notes]] : []),
    ['Test it with:', ...linesToPaste(test)],
    ['Turn it on in .otel.yml with:', `use: [${JSON.stringify(use)}]`],
  ].map(([heading = '', ...lines]) =>
    [paint('bold', printable(heading)), ...lines.map((line) => `  ${printable(line)}`)].join('\n'),
  );
  process.stdout.write(`${sections.join('\n\n')}\n`);
}

// A probe with the id of a built-in one would replace it.
function idFor(name: string, manifests: readonly Manifest[]): string {
  const words = name.toLowerCase().match(/[a-z0-9]+/g) ?? [];
  const id = [...(/^[a-z]/.test(words[0] ?? '') ? [] : ['lib']), ...words].join('-');
  return manifests.some((manifest) => manifest.id === id) ? `${id}-custom` : id;
}

function writeAll(folder: string, files: Record<string, string>): void {
  let made: string | undefined;
  try {
    made = mkdirSync(folder, { recursive: true });
    for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text, { flag: 'wx' });
  } catch (error) {
    if (made) rmSync(made, { recursive: true, force: true });
    throw new Failure(`${folder} cannot be written: ${describeError(error)}`);
  }
}
