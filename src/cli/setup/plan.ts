// Computes every change that `probewright setup` will make, without writing anything. The user's choices go
// into .otel.yml (`--config yaml`), otel.instrumentation.mjs (`--config module`) or environment variables
// (`--config env`).
//
// In this file, "the flag" is the Node option that loads the agent, usually `--import probewright/register`.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { variableName } from '../../config/environment.js';
import { readYamlFile } from '../../config/yaml-file.js';
import { isSameContent } from '../project/files.js';
import { buildDependencyCommand, type ManagerName } from '../project/package-manager.js';
import { allDependencies } from '../project/project.js';
import type { Choices } from './choices.js';
import { type FileEdit, planFileEdit } from './edits.js';
import { type ConfigEntry, describeEntry, entryKey } from './format.js';
import { moduleFormat } from './module-format.js';
import type { SetupRecord } from './record.js';
import type { ProjectScan } from './scan.js';
import {
  applyAddition,
  chooseFlag,
  findStartScripts,
  hasFlag,
  IMPORT_FLAG,
  planFlagAddition,
  type ScriptAddition,
} from './start-script.js';
import { yamlFormat } from './yaml-format.js';

export interface Answers extends Choices {
  readonly manager: ManagerName;
  /** The dependency spec to install Probewright from, or `false` to install no packages at all. */
  readonly source: string | false | undefined;
  /** The names of the start scripts that should load the agent, or `true` for all of them. */
  readonly scripts: readonly string[] | true;
}

/** The planned change to one start script in package.json. */
export interface ScriptEdit {
  readonly name: string;
  readonly before: string;
  /** The flag that an earlier run of setup inserted, if the script still contains it. */
  readonly existing: ScriptAddition | undefined;
  /** The flag to insert. Its offset refers to the script with `existing` removed. */
  readonly wanted: ScriptAddition | undefined;
  readonly after: string;
}

export interface Plan {
  /** Undefined for `--remove`. */
  readonly choices: Choices | undefined;
  readonly manager: ManagerName;
  /** The package manager command to run, and the names of the packages that it adds or removes. */
  readonly install: { readonly command: readonly string[]; readonly packages: readonly string[] } | undefined;
  readonly edits: readonly FileEdit[];
  readonly scripts: readonly ScriptEdit[];
  /**
   * The new content of .otel.setup.json, in which setup records its changes so that it can undo them. The
   * packages in `install` are added to the record later, after the package manager has run.
   */
  readonly record: SetupRecord;
  /** The environment variables that the user has to set, for `--config env`. */
  readonly variables: Readonly<Record<string, string>>;
  readonly notes: readonly string[];
}

export function planSetup(scan: ProjectScan, previousRecord: SetupRecord, answers: Answers): Plan {
  const { groups, packages, place, manager, source } = answers;
  const choices = { groups, packages, place };
  const { folder } = scan.project;
  const switches = scan.probes.map(({ id, group }) => ({ probe: id, enabled: groups.includes(group) }));
  const disabled = switches.filter(({ enabled }) => !enabled);
  const used = packages.map((use) => ({ use }));
  // otel.instrumentation.mjs imports each probe that it lists, which slows the app's start. So list only the
  // disabled probes, `http`, and the probes whose library the project uses. Unlisted probes stay enabled.
  const listed = switches.filter(
    ({ probe, enabled }) =>
      !enabled || probe === 'http' || scan.libraries.some((library) => library.probe === probe),
  );

  // The chosen instrumentation packages go under the `use` key of .otel.yml even with `--config module`. A
  // package can ship its own YAML configuration, and the agent reads that only for packages under `use`.
  let yamlEntries: ConfigEntry[] | undefined;
  if (place === 'yaml') yamlEntries = [...used, ...disabled];
  else if (place === 'module' && used.length > 0) yamlEntries = used;
  const edits = [
    planFileEdit(folder, yamlFormat, yamlEntries, previousRecord.files[yamlFormat.file]),
    planFileEdit(
      folder,
      moduleFormat,
      place === 'module' ? listed : undefined,
      previousRecord.files[moduleFormat.file],
    ),
  ];
  const files = Object.fromEntries(edits.flatMap(({ file, record }) => (record ? [[file, record]] : [])));

  const declared = allDependencies(scan.project);
  const missing = ['probewright', ...packages].filter((name) => !declared.includes(name));
  const specs = missing.map((name) => (name === 'probewright' ? `${name}@${source}` : name));
  const installs = source !== false && missing.length > 0;

  // Add a note if an entry that the user wrote in a config file contradicts the choice to enable or disable a
  // probe. With `--config env`, only the enabled probes are checked: a disabled probe gets an environment
  // variable, which overrides the files.
  const checkedSwitches = place === 'env' ? switches.filter(({ enabled }) => enabled) : switches;
  const notes = [
    ...edits.flatMap((edit) => describeConflicts(edit, checkedSwitches)),
    ...(installs
      ? []
      : missing.map((name) => `${name} is not a dependency: add it before you start the app.`)),
  ];
  const isWanted = (name: string) => answers.scripts === true || answers.scripts.includes(name);
  const scripts = planScripts(scan, previousRecord, isWanted);
  if (answers.scripts === true && scripts.length === 0) {
    notes.push('package.json has no start script to put the flag into.');
  }
  for (const { name, after } of scripts.filter(({ name, after }) => isWanted(name) && !hasFlag(after))) {
    notes.push(
      `Setup cannot tell where the flag goes in the ${name} script: give its node ${chooseFlag(after)} by hand.`,
    );
  }
  const added = scripts.flatMap(({ name, wanted }) => (wanted ? [[name, wanted.text]] : []));
  if (scan.isWorkspaceRoot) {
    notes.push(
      'This is the root of a workspace. An app in it reads the files in its own folder, so run setup there.',
    );
  }
  if (existsSync(join(folder, '.otel.yaml'))) notes.push('.otel.yaml is never read: the name is .otel.yml.');

  return {
    choices,
    manager,
    install: installs
      ? { command: buildDependencyCommand('add', specs, manager, scan), packages: missing }
      : undefined,
    edits,
    scripts,
    record: { choices, files, installs: previousRecord.installs, scripts: Object.fromEntries(added) },
    variables: place === 'env' ? buildVariables(disabled, packages, edits[0] as FileEdit, folder) : {},
    notes,
  };
}

export function planRemoval(scan: ProjectScan, previousRecord: SetupRecord, manager: ManagerName): Plan {
  const { project } = scan;
  const edits = [yamlFormat, moduleFormat].map((format) =>
    planFileEdit(project.folder, format, undefined, previousRecord.files[format.file]),
  );
  const declared = allDependencies(project);
  const packages = [...new Set(previousRecord.installs.flatMap((install) => install.packages))].filter(
    (name) => declared.includes(name),
  );

  const notes = edits.flatMap(({ file, after, userEntries }) => {
    const { created, additions = [] } = previousRecord.files[file] ?? {};
    const added = additions.flatMap(({ entry }) => (entry ? entryKey(entry) : []));
    const kept = userEntries.filter((entry) => added.includes(entryKey(entry))).map(describeEntry);
    if (kept.length > 0) return `${file} keeps what you have edited since: ${kept.join(', ')}.`;
    return created && after ? `${file} stays, as it has text of yours.` : [];
  });
  if (packages.includes('probewright')) {
    notes.push(
      `Take ${IMPORT_FLAG} out of your ${Object.keys(previousRecord.scripts).length > 0 ? 'other ' : ''}commands: Node will not start with it.`,
    );
  }
  return {
    choices: undefined,
    manager,
    install:
      packages.length > 0
        ? { command: buildDependencyCommand('remove', packages, manager, scan), packages }
        : undefined,
    edits,
    scripts: planScripts(scan, previousRecord, () => false),
    record: { files: {}, installs: [], scripts: {} },
    variables: {},
    notes,
  };
}

export function planScripts(
  { project }: ProjectScan,
  record: SetupRecord,
  isWanted: (name: string) => boolean,
): ScriptEdit[] {
  return [...findStartScripts(project)].map(([name, before]) => {
    const text = record.scripts[name];
    const existing = text && before.includes(text) ? { offset: before.indexOf(text), text } : undefined;
    const scriptWithoutFlag = existing ? before.replace(existing.text, '') : before;
    const wanted = isWanted(name) ? (existing ?? planFlagAddition(scriptWithoutFlag)) : undefined;
    const after = wanted ? applyAddition(scriptWithoutFlag, wanted) : scriptWithoutFlag;
    return { name, before, existing, wanted, after };
  });
}

export const listChangedFiles = ({ edits }: Plan): FileEdit[] =>
  edits.filter(({ before, after }) => !isSameContent(before, after));

/**
 * Returns a note if the user's own entries in `file` contradict `switches`, by disabling a probe that was
 * chosen to be on, or by enabling a probe that was chosen to be off.
 */
function describeConflicts({ file, userEntries }: FileEdit, switches: readonly ConfigEntry[]): string[] {
  const opposites = switches.map((entry) => describeEntry({ ...entry, enabled: !Object(entry).enabled }));
  const found = userEntries.map(describeEntry).filter((entry) => opposites.includes(entry));
  return found.length > 0
    ? [`${file} has ${found.join(', ')} in your own text, which setup leaves as it is.`]
    : [];
}

function buildVariables(
  disabled: readonly { probe: string }[],
  packages: readonly string[],
  yaml: FileEdit,
  folder: string,
): Record<string, string> {
  const variables = disabled.map(({ probe }) => [variableName(['probes', probe, 'enabled']), 'false']);
  const userPackages = yaml.userEntries.flatMap((entry) => ('use' in entry ? entry.use : []));
  const extraPackages = packages.filter((name) => !userPackages.includes(name));
  if (extraPackages.length > 0) {
    // PROBEWRIGHT_USE replaces the `use` list of .otel.yml instead of extending it. So the value has to
    // repeat the items that the user wrote there, with their options.
    const inFile =
      userPackages.length > 0 ? Object(readYamlFile(join(folder, yaml.file), () => {}).data).use : [];
    const items = [inFile].flat().filter((item) => userPackages.includes(item?.module ?? item));
    const value = items.length > 0 ? JSON.stringify([...items, ...extraPackages]) : extraPackages.join(',');
    variables.unshift([variableName(['use']), value]);
  }
  return Object.fromEntries(variables);
}
