import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { confirm, multiselect, select, text } from '@clack/prompts';
import { printable } from '../../base/diag.js';
import { nearest } from '../../config/nearest.js';
import type { ManagerName } from '../project/package-manager.js';
import { nameIn } from '../project/paths.js';
import { allDependencies } from '../project/project.js';
import { answerTo, canAsk } from '../project/prompts.js';
import { Failure, USAGE } from '../terminal.js';
import { type Choices, GROUP_TITLES, GROUPS, type Place } from './choices.js';
import { moduleFormat } from './module-format.js';
import { type Answers, planScripts, type ScriptEdit } from './plan.js';
import type { SetupRecord } from './record.js';
import { offerLines, say } from './report.js';
import { startScriptsOf } from './start-script.js';
import type { Survey } from './survey.js';
import { yamlFormat } from './yaml-format.js';

export interface Flags {
  readonly install?: string | false;
  readonly packageManager?: ManagerName;
  readonly enable?: readonly string[];
  readonly use?: readonly string[];
  readonly config?: Place;
  readonly startScript?: boolean | readonly string[];
  readonly remove?: boolean;
  readonly yes?: boolean;
  readonly dryRun?: boolean;
  readonly json?: boolean;
}

type Enabled = Pick<Choices, 'groups' | 'packages'>;

/** Takes each answer from its flag, else from the user, else from the last run or the defaults. */
export async function gatherAnswers(survey: Survey, flags: Flags, earlier: SetupRecord): Promise<Answers> {
  const last = earlier.choices;
  const asks = canAsk(flags) && !flags.yes;
  const flagged = flags.enable && enabledBy(flags.enable, survey);
  const named = (flags.use ?? []).map((name) => offered(name, survey));
  const namedScripts = scriptsNamedBy(flags, survey);
  if (!asks) demandFlags(survey, flags);

  const given = survey.hasDependency && flags.install !== false ? undefined : flags.install;
  const source = given ?? (survey.hasDependency ? undefined : await askSource());
  const isOffered = (name: string) => survey.offers.some((offer) => offer.name === name);
  const usual = last ? { ...last, packages: last.packages.filter(isOffered) } : enabledBy(['all'], survey);
  const enabled = flagged ?? (asks ? await askEnabled(survey, usual) : usual);
  const packages = [...new Set([...enabled.packages, ...named])];

  const has = ({ file }: { file: string }) => existsSync(join(survey.project.folder, file));
  const usualPlace = last?.place ?? (has(moduleFormat) && !has(yamlFormat) ? 'module' : 'yaml');
  const place = flags.config ?? (asks ? await askPlace(usualPlace) : usualPlace);

  const possible = planScripts(survey, earlier, () => true);
  const offers = possible.filter(({ wanted }) => wanted);
  const usualScripts = offers.filter((edit) => edit.earlier).map(({ name }) => name);
  // Without the package, the flag would keep the app from starting.
  const isOffer = asks && offers.length > 0 && (survey.hasDependency || source !== false);
  const preselected = last ? usualScripts : offers.map(({ name }) => name);
  const scripts = namedScripts ?? (isOffer ? await askScripts(offers, preselected) : usualScripts);

  const declared = allDependencies(survey.project);
  const installs = source !== false && ['probewright', ...packages].some((name) => !declared.includes(name));
  const manager = await chooseManager(survey, flags, installs);
  return {
    groups: enabled.groups,
    packages,
    place,
    scripts,
    manager,
    source: source && specOf(source, survey, manager),
  };
}

export async function chooseManager(
  { managers }: Survey,
  flags: Flags,
  willRun: boolean,
): Promise<ManagerName> {
  if (flags.packageManager || managers.length === 1 || !willRun) return flags.packageManager ?? managers[0];
  const conflict = `lockfiles of ${managers.join(' and ')}`;
  if (!canAsk(flags) || flags.yes)
    throw new Failure(`there are ${conflict}; choose with --package-manager`, USAGE);
  const options = managers.map((value) => ({ value }));
  return answerTo(select({ message: `There are ${conflict}. Which do you use?`, options }));
}

export async function askToProceed(flags: Flags): Promise<void> {
  if (flags.yes) return;
  if (!canAsk(flags)) throw new Failure('there is no terminal to ask on; add --yes, or --dry-run', USAGE);
  if (!(await answerTo(confirm({ message: 'Go ahead?', initialValue: false }))))
    throw new Failure('nothing was changed');
}

// The source has no default: the name on a public registry is not ours to vouch for.
function demandFlags({ hasDependency }: Survey, flags: Flags): void {
  const install = hasDependency || flags.install !== undefined ? [] : ['--install <source> or --no-install'];
  if (flags.yes || flags.dryRun) {
    if (install.length > 0) throw new Failure(`probewright is not a dependency yet; give ${install}`, USAGE);
    return;
  }
  const open = [...(flags.enable ? [] : ['--enable']), ...(flags.config ? [] : ['--config'])];
  const defaults = open.length > 0 ? `, which takes the default for ${open.join(' and ')}` : '';
  const needed = [...install, `--yes or --dry-run${defaults}`].join(', and ');
  throw new Failure(`there is no terminal to ask on; give ${needed}`, USAGE);
}

function enabledBy(words: readonly string[], { offers }: Survey): Enabled {
  const has = (word: string) => words.includes(word) || words.includes('all');
  const packages = offers.filter(({ suggested }) => suggested && has('packages')).map(({ name }) => name);
  return { groups: GROUPS.filter(has), packages };
}

function offered(name: string, { offers }: Survey): string {
  const names = offers.map((offer) => offer.name);
  if (names.includes(name)) return name;
  const hint = names.length > 0 ? `the nearest one is ${nearest(name, names)}` : 'install it first';
  throw new Failure(`--use names ${name}, which is no instrumentation that this project has; ${hint}`, USAGE);
}

function scriptsNamedBy({ startScript }: Flags, { project }: Survey): Answers['scripts'] | undefined {
  if (startScript === false) return [];
  if (startScript === undefined || startScript === true) return startScript;
  const names = [...startScriptsOf(project).keys()];
  const unknown = startScript.find((name) => !names.includes(name));
  if (unknown === undefined) return startScript;
  const hint = names.length > 0 ? `choose from ${names.join(', ')}` : 'it has none';
  throw new Failure(
    `--start-script names ${unknown}, which is no start script in package.json; ${hint}`,
    USAGE,
  );
}

const pathIn = (source: string): string | undefined =>
  /^file:(?!\/\/)|^\.|^\/|^[a-z]:[\\/]|^[^:]*\.(tgz|tar\.gz)$/i.test(source)
    ? resolve(source.replace(/^file:/, ''))
    : undefined;

export function faultOfSource(source: string | undefined): string | undefined {
  if (!source?.trim() || source.startsWith('-')) return 'Give a tarball or a git URL.';
  const path = pathIn(source);
  return path === undefined || existsSync(path) ? undefined : 'There is no such file.';
}

// In a workspace npm would take a relative path from the root. It saves a relative one itself; the others do not.
function specOf(source: string, { project }: Survey, manager: ManagerName): string {
  const path = pathIn(source);
  if (path === undefined) return source;
  return `file:${manager === 'npm' ? path : nameIn(project.folder, path)}`;
}

async function askSource(): Promise<string | false> {
  if (!(await answerTo(confirm({ message: 'Add probewright to the dependencies?' })))) return false;
  const validate = (source?: string) => faultOfSource(source?.trim());
  return (await answerTo(text({ message: 'From which tarball or git URL?', validate }))).trim();
}

async function askEnabled(survey: Survey, usual: Enabled): Promise<Enabled> {
  const all = enabledBy(['all'], survey);
  const isAll = usual.groups.length === GROUPS.length && String(usual.packages) === String(all.packages);
  const extent = await answerTo(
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
    const found = survey.libraries.filter(({ group }) => group === value).map(({ name }) => name);
    const names = found.length > 0 ? ` (${[...new Set(found)].join(', ')})` : '';
    return { value: value as string, label: GROUP_TITLES[value] + names };
  });
  const kinds = await answerTo(
    multiselect({
      message: 'Which kinds?',
      options: [
        ...options,
        ...(survey.offers.length > 0 ? [{ value: 'packages', label: 'Other packages' }] : []),
      ],
      initialValues: [...usual.groups, ...(usual.packages.length > 0 ? ['packages'] : [])],
      required: false,
    }),
  );
  const groups = GROUPS.filter((group) => kinds.includes(group));
  if (!kinds.includes('packages')) return { groups, packages: [] };

  say(['', ...survey.offers.flatMap(offerLines)]);
  const packages = await answerTo(
    multiselect({
      message: 'Which packages?',
      options: survey.offers.map(({ name, installed }) => ({
        value: name,
        label: installed ? name : `${name} (to be installed)`,
      })),
      initialValues: [...usual.packages],
      required: false,
    }),
  );
  return { groups, packages };
}

async function askScripts(offers: readonly ScriptEdit[], preselected: string[]): Promise<string[]> {
  const [only] = offers;
  if (only && offers.length === 1) {
    const message = printable(`Put the flag into the ${only.name} script? ${only.after}`);
    return (await answerTo(confirm({ message, initialValue: preselected.length > 0 }))) ? [only.name] : [];
  }
  return answerTo(
    multiselect({
      message: 'Put the flag into which start scripts?',
      options: offers.map(({ name, before }) => ({ value: name, label: printable(`${name} (${before})`) })),
      initialValues: preselected,
      required: false,
    }),
  );
}

function askPlace(initialValue: Place): Promise<Place> {
  return answerTo(
    select<Place>({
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
