import { existsSync } from 'node:fs';
import { join, resolve, sep } from 'node:path';
import type { Command } from 'commander';
import { operatorVariables } from '../../agent/operator.js';
import { printable } from '../../base/diag.js';
import { VERSION } from '../../base/version.js';
import { inspect } from '../../inspection/inspect.js';
import { findInstalled } from '../../inspection/installed.js';
import { assignVariables } from '../../telemetry/setup/environment.js';
import { statsOf } from '../project/paths.js';
import { Failure, paint, printJson, USAGE } from '../terminal.js';
import { checkConflicts } from './conflicts.js';
import { checkExport } from './export.js';
import type { Finding } from './findings.js';
import { checkLibraries } from './libraries.js';
import { checkPm2 } from './pm2.js';
import { checkRules } from './rules.js';
import { effectiveSettings, type Setting } from './settings.js';

interface Flags {
  readonly json?: boolean;
  readonly all?: boolean;
  readonly offline?: boolean;
}

const ZIPPED = "only Yarn can read the packages of a Plug'n'Play project; run `yarn probewright doctor`";

export function addDoctor(program: Command): void {
  program
    .command('doctor')
    .summary('find out why there are no traces')
    .description(
      "Checks a project's libraries, configuration, rules and other agents, and sends one test span to the endpoint. " +
        "It does not run the app, but does import the modules under `use`. Run it with the app's environment.",
    )
    .argument('[folder]', "the app's folder", '.')
    .option('--all', 'list the settings that are at their defaults too')
    .option('--offline', 'send no test span')
    .option('--json', 'print the report as JSON')
    .addHelpText('after', '\nExit code: 0, or 1 if there is a problem. Warnings and notes do not count.')
    .action(doctor);
}

async function doctor(folder: string, { json, all = false, offline = false }: Flags): Promise<void> {
  if (!statsOf(folder)?.isDirectory()) throw new Failure(`${resolve(folder)} is no folder`, USAGE);
  // The agent finds its file, and the SDK its certificates, from the working directory.
  process.chdir(folder);
  assignVariables(Object.fromEntries(operatorVariables()));
  const inspection = await inspect(process.cwd());
  const { app, configuration, mistakes } = inspection;
  const installed = findInstalled(app.folder);
  const pm2 = checkPm2(app.folder);
  const isZipped = !process.versions.pnp && existsSync(join(app.folder, '.pnp.cjs'));
  const sound = configuration.file
    ? `${configuration.file} has no mistakes`
    : 'there is no .otel.yml, and none is needed';
  const sections: Record<string, Finding[]> = {
    libraries: isZipped ? [{ level: 'warning', message: ZIPPED }] : checkLibraries(inspection, installed),
    configuration:
      mistakes.length > 0
        ? mistakes.map((message) => ({ level: 'problem', message }))
        : [{ level: 'ok', message: sound }],
    rules: checkRules(inspection, installed),
    agents: [...checkConflicts(inspection, installed, pm2.commands), ...pm2.findings],
    export: await checkExport(inspection, offline),
  };
  const settings = effectiveSettings(inspection, all);
  const problems = Object.values(sections)
    .flat()
    .filter(({ level }) => level === 'problem').length;

  if (json)
    printJson({
      version: VERSION,
      node: process.versions.node,
      folder: app.folder,
      problems,
      ...sections,
      settings,
    });
  else process.stdout.write(format(app.folder, sections, settings, problems));
  process.exitCode = problems > 0 ? 1 : 0;
}

const MARKS = {
  ok: ['green', '✓'],
  note: ['dim', '·'],
  warning: ['yellow', '!'],
  problem: ['red', '✗'],
} as const;

function format(
  folder: string,
  sections: Record<string, Finding[]>,
  settings: readonly Setting[],
  problems: number,
): string {
  const plain = (text: string) => printable(text.replaceAll(folder + sep, ''));
  const heading = (name: string) => [
    '',
    paint(
      'bold',
      name.replace(/^./, (first) => first.toUpperCase()),
    ),
  ];
  const unprobed = new Set(
    sections.libraries
      ?.filter(({ support }) => support === 'untraced' || support === 'available')
      .map((finding) => finding.package),
  );
  const verdict =
    problems === 0
      ? paint('green', 'No problems.')
      : paint('red', `${problems} problem${problems === 1 ? '' : 's'}.`);
  const lines = [
    `Probewright ${VERSION} on Node ${process.versions.node}, in ${printable(folder)}`,
    ...heading('settings'),
    ...settings.map(({ key, value, source }) => {
      const text = typeof value === 'string' ? value : JSON.stringify(value);
      return `  ${plain(`${key} = ${text}`)}  ${paint('dim', `(${plain(source)})`)}`;
    }),
    ...Object.entries(sections).flatMap(([name, findings]) => [
      ...heading(name),
      ...findings.map(
        ({ level, message }) => `  ${paint(MARKS[level][0], MARKS[level][1])} ${plain(message)}`,
      ),
    ]),
    '',
    unprobed.size > 0
      ? `${verdict} ${paint('yellow', `No probe traces ${[...unprobed].join(', ')}.`)}`
      : verdict,
  ];
  return `${lines.join('\n')}\n`;
}
