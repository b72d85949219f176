// `probewright setup` scans the project (scan.ts), collects the user's choices (questions.ts), computes every
// change without writing (plan.ts), shows the plan (report.ts) and applies it (apply.ts). It records its
// changes in .otel.setup.json (record.ts), so that a later run or `--remove` can undo them.
import { join } from 'node:path';
import { type Command, InvalidArgumentError, Option } from 'commander';
import { isSameContent, readFileIfExists } from '../project/files.js';
import { MANAGERS } from '../project/package-manager.js';
import { formatCommand } from '../project/shell.js';
import { printJson } from '../terminal.js';
import { applyPlan } from './apply.js';
import { CONFIG_LOCATIONS, GROUPS } from './choices.js';
import { type Plan, planRemoval, planSetup } from './plan.js';
import { askToProceed, chooseManager, type Flags, gatherAnswers, validateSource } from './questions.js';
import { formatRecord, parseRecord, RECORD_FILE, type SetupRecord } from './record.js';
import {
  type Action,
  buildStartCommand,
  classifyChange,
  formatPlan,
  formatScan,
  formatStartInstructions,
  listActions,
  printLines,
} from './report.js';
import { scanProject } from './scan.js';

const KINDS = ['all', 'none', ...GROUPS, 'packages'];

const HELP = `
Examples:
  probewright setup
  probewright setup --install ./probewright.tgz --enable http,databases --config yaml --yes
  probewright setup --remove

Exit codes: 0 done, or nothing to do; 1 failed or declined; 2 a flag is wrong or
missing; 130 interrupted. With any but 0, your files are as they were.`;

export function addSetupCommand(program: Command): void {
  program
    .command('setup')
    .summary('set a project up for tracing')
    .description(
      "Finds the project's libraries and package manager, asks what to trace and where to configure it, " +
        'lists what it will do, and acts on a yes. A flag answers its question.',
    )
    .option('--install <source>', 'add the dependency from a tarball or git URL', parseSourceOption)
    .option('--no-install', 'install nothing')
    .addOption(new Option('--package-manager <name>', 'instead of the one that is found').choices(MANAGERS))
    .option(
      '--enable <kinds>',
      `what to trace, with commas: ${KINDS.join(', ')} (default: all)`,
      parseEnableOption,
    )
    .option('--use <package...>', 'instrumentation packages or OpenTelemetry instrumentations to use')
    .addOption(
      new Option(
        '--config <place>',
        '.otel.yml (the default), otel.instrumentation.mjs, or variables',
      ).choices(CONFIG_LOCATIONS),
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

function parseSourceOption(source: string): string {
  const problem = validateSource(source);
  if (problem) throw new InvalidArgumentError(problem);
  return source;
}

function parseEnableOption(text: string, previous: string[] = []): string[] {
  const kinds = [...previous, ...text.split(',').map((kind) => kind.trim().toLowerCase())];
  if (kinds.some((kind) => !KINDS.includes(kind))) {
    throw new InvalidArgumentError(`Choose from ${KINDS.join(', ')}.`);
  }
  if (kinds.length > 1 && kinds.includes('none')) throw new InvalidArgumentError('"none" stands alone.');
  return kinds;
}

async function setUp(flags: Flags): Promise<void> {
  const print = flags.json ? () => {} : printLines;
  const scan = scanProject(process.cwd());
  const recorded = readFileIfExists(join(scan.project.folder, RECORD_FILE));
  const previousRecord = parseRecord(recorded);
  if (!flags.remove) print(formatScan(scan, flags.packageManager));

  const plan = flags.remove
    ? planRemoval(scan, previousRecord, await chooseManager(scan, flags, previousRecord.installs.length > 0))
    : planSetup(scan, previousRecord, await gatherAnswers(scan, flags, previousRecord));
  const actions = [...listActions(plan), ...listRecordActions(plan, previousRecord)];
  print(formatPlan(scan, plan, actions));

  const shouldApply = actions.length > 0 && !flags.dryRun;
  if (shouldApply) {
    await askToProceed(flags);
    await applyPlan(plan, scan, previousRecord);
  }

  let outcome = flags.remove ? 'Setup has left nothing here to undo.' : 'There is nothing to change.';
  if (shouldApply) outcome = 'Done.';
  else if (actions.length > 0) outcome = 'This is a dry run: nothing was written.';
  print(['', outcome]);
  if (plan.choices) print(formatStartInstructions(scan, plan));
  if (!flags.json) return;
  const start = buildStartCommand(scan, plan);
  printJson({
    project: scan.project.folder,
    packageManager: plan.manager,
    libraries: scan.libraries,
    packages: scan.offers,
    ...(plan.choices && {
      enable: plan.choices.groups,
      use: plan.choices.packages,
      config: plan.choices.place,
    }),
    actions,
    applied: shouldApply,
    notes: plan.notes,
    ...(plan.choices && { start: { env: start.env, command: formatCommand(start) } }),
  });
}

/**
 * Returns the action that the plan performs on .otel.setup.json, or an empty list if the file is unchanged.
 */
function listRecordActions({ record, install, choices }: Plan, previousRecord: SetupRecord): Action[] {
  const [before, after] = [formatRecord(previousRecord), formatRecord(record)];
  // `applyPlan` adds an installation to the record after running it, so the file will change even if `before`
  // equals `after`. A `--remove` plan has no `choices`, and its `install` uninstalls, so it does not count.
  const recordsInstall = install !== undefined && choices !== undefined;
  if (isSameContent(before, after) && !recordsInstall) return [];
  return [{ action: classifyChange(before, after || recordsInstall), file: RECORD_FILE }];
}
