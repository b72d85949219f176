import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { confirm, multiselect, select, text } from '@clack/prompts';
import { printable } from '../../base/diag.js';
import { nearest } from '../../config/nearest.js';
import type { ManagerName } from '../project/package-manager.js';
import { relativePosixPath } from '../project/paths.js';
import { allDependencies } from '../project/project.js';
import { awaitPrompt, canPrompt } from '../project/prompts.js';
import { CliError, EXIT_USAGE } from '../terminal.js';
import { type Choices, type ConfigLocation, GROUP_TITLES, GROUPS } from './choices.js';
import { moduleFormat } from './module-format.js';
import { type Answers, planScripts, type ScriptEdit } from './plan.js';
import type { SetupRecord } from './record.js';
import { formatOffer, printLines } from './report.js';
import type { ProjectScan } from './scan.js';
import { findStartScripts } from './start-script.js';
import { yamlFormat } from './yaml-format.js';

export interface Flags {
  readonly install?: string | false;
  readonly packageManager?: ManagerName;
  readonly enable?: readonly string[];
  readonly use?: readonly string[];
  readonly config?: ConfigLocation;
  readonly startScript?: boolean | readonly string[];
  readonly remove?: boolean;
  readonly yes?: boolean;
  readonly dryRun?: boolean;
  readonly json?: boolean;
}

type Enabled = Pick<Choices, 'groups' | 'packages'>;

/**
 * Collects the answers to the questions of `probewright setup`. Each answer comes from its command-line flag
 * if there is one, and otherwise from a prompt. Without prompts, it is the previous run's answer or the
 * default.
 */
export async function gatherAnswers(
  scan: ProjectScan,
  flags: Flags,
  previousRecord: SetupRecord,
): Promise<Answers> {
  const previous = previousRecord.choices;
  const isInteractive = canPrompt(flags) && !flags.yes;
  const enabledByFlag = flags.enable && resolveEnabledKinds(flags.enable, scan);
  const namedPackages = (flags.use ?? []).map((name) => requireOfferedPackage(name, scan));
  const namedScripts = resolveStartScriptFlag(flags, scan);
  if (!isInteractive) requireNonInteractiveFlags(scan, flags);

  let source: Answers['source'];
  if (flags.install === false) source = false;
  else if (!scan.hasDependency) source = flags.install ?? (await askSource());

  const isOffered = (name: string) => scan.offers.some((offer) => offer.name === name);
  const defaults = previous
    ? { ...previous, packages: previous.packages.filter(isOffered) }
    : resolveEnabledKinds(['all'], scan);
  const enabled = enabledByFlag ?? (isInteractive ? await askEnabled(scan, defaults) : defaults);
  const packages = [...new Set([...enabled.packages, ...namedPackages])];

  const hasFile = ({ file }: { file: string }) => existsSync(join(scan.project.folder, file));
  const defaultLocation =
    previous?.place ?? (hasFile(moduleFormat) && !hasFile(yamlFormat) ? 'module' : 'yaml');
  const place = flags.config ?? (isInteractive ? await askConfigLocation(defaultLocation) : defaultLocation);

  const possible = planScripts(scan, previousRecord, () => true);
  const editableScripts = possible.filter(({ wanted }) => wanted);
  const defaultScripts = editableScripts.filter((edit) => edit.existing).map(({ name }) => name);
  // Offer to add `--import probewright/register` to the start scripts only if Probewright is or will be
  // installed. Otherwise Node would fail to start the app.
  const shouldAskScripts =
    isInteractive && editableScripts.length > 0 && (scan.hasDependency || source !== false);
  const preselected = previous ? defaultScripts : editableScripts.map(({ name }) => name);
  const scripts =
    namedScripts ?? (shouldAskScripts ? await askScripts(editableScripts, preselected) : defaultScripts);

  const declared = allDependencies(scan.project);
  const installs = source !== false && ['probewright', ...packages].some((name) => !declared.includes(name));
  const manager = await chooseManager(scan, flags, installs);
  return {
    groups: enabled.groups,
    packages,
    place,
    scripts,
    manager,
    source: source && toDependencySpec(source, scan, manager),
  };
}

export async function chooseManager(
  { managers }: ProjectScan,
  flags: Flags,
  willRun: boolean,
): Promise<ManagerName> {
  if (flags.packageManager || managers.length === 1 || !willRun) return flags.packageManager ?? managers[0];
  const conflict = `lockfiles of ${managers.join(' and ')}`;
  if (!canPrompt(flags) || flags.yes) {
    throw new CliError(`there are ${conflict}; choose with --package-manager`, EXIT_USAGE);
  }
  const options = managers.map((value) => ({ value }));
  return awaitPrompt(select({ message: `There are ${conflict}. Which do you use?`, options }));
}

export async function askToProceed(flags: Flags): Promise<void> {
  if (flags.yes) return;
  if (!canPrompt(flags)) {
    throw new CliError('there is no terminal to ask on; add --yes, or --dry-run', EXIT_USAGE);
  }
  if (!(await awaitPrompt(confirm({ message: 'Go ahead?', initialValue: false })))) {
    throw new CliError('nothing was changed');
  }
}

/**
 * Throws a usage error if a run without prompts lacks a required flag. `--install`, which says where to
 * install Probewright from, has no default, because the package named `probewright` in a public registry may
 * belong to someone else.
 */
function requireNonInteractiveFlags({ hasDependency }: ProjectScan, flags: Flags): void {
  const install = hasDependency || flags.install !== undefined ? [] : ['--install <source> or --no-install'];
  if (flags.yes || flags.dryRun) {
    if (install.length > 0) {
      throw new CliError(`probewright is not a dependency yet; give ${install}`, EXIT_USAGE);
    }
    return;
  }
  const unanswered = [...(flags.enable ? [] : ['--enable']), ...(flags.config ? [] : ['--config'])];
  const defaults = unanswered.length > 0 ? `, which takes the default for ${unanswered.join(' and ')}` : '';
  const needed = [...install, `--yes or --dry-run${defaults}`].join(', and ');
  throw new CliError(`there is no terminal to ask on; give ${needed}`, EXIT_USAGE);
}

/** Converts the values of `--enable` to probe groups and packages. */
function resolveEnabledKinds(kinds: readonly string[], { offers }: ProjectScan): Enabled {
  const has = (kind: string) => kinds.includes(kind) || kinds.includes('all');
  const packages = offers.filter(({ suggested }) => suggested && has('packages')).map(({ name }) => name);
  return { groups: GROUPS.filter(has), packages };
}

function requireOfferedPackage(name: string, { offers }: ProjectScan): string {
  const names = offers.map((offer) => offer.name);
  if (names.includes(name)) return name;
  const hint = names.length > 0 ? `the nearest one is ${nearest(name, names)}` : 'install it first';
  throw new CliError(
    `--use names ${name}, which is no instrumentation that this project has; ${hint}`,
    EXIT_USAGE,
  );
}

function resolveStartScriptFlag(
  { startScript }: Flags,
  { project }: ProjectScan,
): Answers['scripts'] | undefined {
  if (startScript === false) return [];
  if (startScript === undefined || startScript === true) return startScript;
  const names = [...findStartScripts(project).keys()];
  const unknown = startScript.find((name) => !names.includes(name));
  if (unknown === undefined) return startScript;
  const hint = names.length > 0 ? `choose from ${names.join(', ')}` : 'it has none';
  throw new CliError(
    `--start-script names ${unknown}, which is no start script in package.json; ${hint}`,
    EXIT_USAGE,
  );
}

/**
 * Matches `file:path`, a relative or absolute path, a path with a Windows drive, or a tarball's file name.
 */
const LOCAL_SOURCE = /^file:(?!\/\/)|^\.|^\/|^[a-z]:[\\/]|^[^:]*\.(tgz|tar\.gz)$/i;

/** Returns the absolute path of an install source, or undefined if it is not a local path. */
function resolveLocalSource(source: string): string | undefined {
  return LOCAL_SOURCE.test(source) ? resolve(source.replace(/^file:/, '')) : undefined;
}

/** Returns an error message for an invalid install source, or undefined for a valid one. */
export function validateSource(source: string | undefined): string | undefined {
  if (!source?.trim() || source.startsWith('-')) return 'Give a tarball or a git URL.';
  const path = resolveLocalSource(source);
  return path === undefined || existsSync(path) ? undefined : 'There is no such file.';
}

// Converts a local install source to a `file:` specifier. npm gets an absolute path, because in a workspace
// it would resolve a relative path from the workspace root. npm still saves a relative path in package.json.
// Other package managers save the path as given, so they get a relative path.
function toDependencySpec(source: string, { project }: ProjectScan, manager: ManagerName): string {
  const path = resolveLocalSource(source);
  if (path === undefined) return source;
  return `file:${manager === 'npm' ? path : relativePosixPath(project.folder, path)}`;
}

async function askSource(): Promise<string | false> {
  if (!(await awaitPrompt(confirm({ message: 'Add probewright to the dependencies?' })))) return false;
  const validate = (source?: string) => validateSource(source?.trim());
  return (await awaitPrompt(text({ message: 'From which tarball or git URL?', validate }))).trim();
}

async function askEnabled(scan: ProjectScan, defaults: Enabled): Promise<Enabled> {
  const all = resolveEnabledKinds(['all'], scan);
  const isAll =
    defaults.groups.length === GROUPS.length && String(defaults.packages) === String(all.packages);
  const extent = await awaitPrompt(
    select({
      message: 'What should be traced?',
      options: [
        { value: 'all', label: 'Everything' },
        { value: 'some', label: 'Let me choose' },
      ],
      initialValue: isAll ? 'all' : 'some',
    }),
  );
  if (extent === 'all') return all;

  const options = GROUPS.map((value) => {
    const found = scan.libraries.filter(({ group }) => group === value).map(({ name }) => name);
    const names = found.length > 0 ? ` (${[...new Set(found)].join(', ')})` : '';
    return { value: value as string, label: GROUP_TITLES[value] + names };
  });
  const kinds = await awaitPrompt(
    multiselect({
      message: 'Which kinds?',
      options: [
        ...options,
        ...(scan.offers.length > 0 ? [{ value: 'packages', label: 'Other packages' }] : []),
      ],
      initialValues: [...defaults.groups, ...(defaults.packages.length > 0 ? ['packages'] : [])],
      required: false,
    }),
  );
  const groups = GROUPS.filter((group) => kinds.includes(group));
  if (!kinds.includes('packages')) return { groups, packages: [] };

  printLines(['', ...scan.offers.flatMap(formatOffer)]);
  const packages = await awaitPrompt(
    multiselect({
      message: 'Which packages?',
      options: scan.offers.map(({ name, installed }) => ({
        value: name,
        label: installed ? name : `${name} (to be installed)`,
      })),
      initialValues: [...defaults.packages],
      required: false,
    }),
  );
  return { groups, packages };
}

async function askScripts(scripts: readonly ScriptEdit[], preselected: string[]): Promise<string[]> {
  const [only] = scripts;
  if (only && scripts.length === 1) {
    const message = printable(`Put the flag into the ${only.name} script? ${only.after}`);
    return (await awaitPrompt(confirm({ message, initialValue: preselected.length > 0 }))) ? [only.name] : [];
  }
  return awaitPrompt(
    multiselect({
      message: 'Put the flag into which start scripts?',
      options: scripts.map(({ name, before }) => ({ value: name, label: printable(`${name} (${before})`) })),
      initialValues: preselected,
      required: false,
    }),
  );
}

function askConfigLocation(initialValue: ConfigLocation): Promise<ConfigLocation> {
  return awaitPrompt(
    select<ConfigLocation>({
      message: 'Where should the configuration live?',
      options: [
        { value: 'yaml', label: yamlFormat.file },
        { value: 'module', label: moduleFormat.file, hint: 'typed, and imports the probes' },
        { value: 'env', label: 'In the environment alone' },
      ],
      initialValue,
    }),
  );
}
