import { join } from 'node:path';
import { type Command, InvalidArgumentError, Option } from 'commander';
import { isSame, readBytes } from '../project/files.js';
import { MANAGERS } from '../project/package-manager.js';
import { oneLine } from '../project/shell.js';
import { printJson } from '../terminal.js';
import { apply } from './apply.js';
import { GROUPS, PLACES } from './choices.js';
import { type Plan, planRemoval, planSetup } from './plan.js';
import { askToProceed, chooseManager, type Flags, faultOfSource, gatherAnswers } from './questions.js';
import { formatRecord, parseRecord, RECORD_FILE, type SetupRecord } from './record.js';
import {
  type Action,
  actionsOf,
  planLines,
  say,
  startLines,
  startOf,
  surveyLines,
  verbFor,
} from './report.js';
import { survey } from './survey.js';

const KINDS = ['all', 'none', ...GROUPS, 'packages'];

const HELP = `
Examples:
  probewright setup
  probewright setup --install ./probewright.tgz --enable http,databases --config yaml --yes
  probewright setup --remove

Exit codes: 0 done, or nothing to do; 1 failed or declined; 2 a flag is wrong or
missing; 130 interrupted. With any but 0, your files are as they were.`;

export function addSetup(program: Command): void {
  program
    .command('setup')
    .summary('set a project up for tracing')
    .description(
      "Finds the project's libraries and package manager, asks what to trace and where to configure it, " +
        'lists what it will do, and acts on a yes. A flag answers its question.',
    )
    .option('--install <source>', 'add the dependency from a tarball or git URL', readSource)
    .option('--no-install', 'install nothing')
    .addOption(new Option('--package-manager <name>', 'instead of the one that is found').choices(MANAGERS))
    .option('--enable <kinds>', `what to trace, with commas: ${KINDS.join(', ')} (default: all)`, readKinds)
    .option('--use <package...>', 'instrumentation packages or OpenTelemetry instrumentations to use')
    .addOption(
      new Option(
        '--config <place>',
        '.otel.yml (the default), otel.instrumentation.mjs, or variables',
      ).choices(PLACES),
    )
    .option(
      '--start-script [name...]',
      "put the flag into package.json's start scripts (default: start, start:prod and the like)",
    )
    .option(
      '--no-start-script',
      'leave the start scripts without it (the default, unless setup has put it there)',
    )
    .addOption(
      new Option('--remove', 'undo what setup has done').conflicts([
        'install',
        'enable',
        'use',
        'config',
        'startScript',
      ]),
    )
    .option('-y, --yes', "act without asking; open questions get the last run's answers, or the defaults")
    .option('--dry-run', 'list what would be done, and write nothing')
    .option('--json', 'report as JSON, and ask nothing')
    .addHelpText('after', HELP)
    .action(setUp);
}

function readSource(source: string): string {
  const fault = faultOfSource(source);
  if (fault) throw new InvalidArgumentError(fault);
  return source;
}

function readKinds(text: string, earlier: string[] = []): string[] {
  const kinds = [...earlier, ...text.split(',').map((kind) => kind.trim().toLowerCase())];
  if (kinds.some((kind) => !KINDS.includes(kind)))
    throw new InvalidArgumentError(`Choose from ${KINDS.join(', ')}.`);
  if (kinds.length > 1 && kinds.includes('none')) throw new InvalidArgumentError('"none" stands alone.');
  return kinds;
}

async function setUp(flags: Flags): Promise<void> {
  const tell = flags.json ? () => {} : say;
  const found = survey(process.cwd());
  const recorded = readBytes(join(found.project.folder, RECORD_FILE));
  const earlier = parseRecord(recorded);
  if (!flags.remove) tell(surveyLines(found, flags.packageManager));

  const plan = flags.remove
    ? planRemoval(found, earlier, await chooseManager(found, flags, earlier.installs.length > 0))
    : planSetup(found, earlier, await gatherAnswers(found, flags, earlier));
  const actions = [...actionsOf(plan), ...recordAction(plan, earlier)];
  tell(planLines(found, plan, actions));

  const acts = actions.length > 0 && !flags.dryRun;
  if (acts) {
    await askToProceed(flags);
    await apply(plan, found, earlier);
  }

  const idle = flags.remove ? 'Setup has left nothing here to undo.' : 'There is nothing to change.';
  tell(['', acts ? 'Done.' : actions.length > 0 ? 'This is a dry run: nothing was written.' : idle]);
  if (plan.choices) tell(startLines(found, plan));
  if (!flags.json) return;
  const start = startOf(found, plan);
  printJson({
    project: found.project.folder,
    packageManager: plan.manager,
    libraries: found.libraries,
    packages: found.offers,
    ...(plan.choices && {
      enable: plan.choices.groups,
      use: plan.choices.packages,
      config: plan.choices.place,
    }),
    actions,
    applied: acts,
    notes: plan.notes,
    ...(plan.choices && { start: { env: start.env, command: oneLine(start) } }),
  });
}

function recordAction({ record, install, choices }: Plan, earlier: SetupRecord): Action[] {
  const [before, after] = [formatRecord(earlier), formatRecord(record)];
  const grows = install !== undefined && choices !== undefined;
  return isSame(before, after) && !grows
    ? []
    : [{ action: verbFor(before, after || grows), file: RECORD_FILE }];
}
