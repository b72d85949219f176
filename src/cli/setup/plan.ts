import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { variableName } from '../../config/environment.js';
import { readYamlFile } from '../../config/yaml-file.js';
import { isSame } from '../project/files.js';
import { commandTo, type ManagerName } from '../project/package-manager.js';
import { allDependencies } from '../project/project.js';
import type { Choices } from './choices.js';
import { editFile, type FileEdit } from './edits.js';
import { describeEntry, type Entry, subjectOf } from './format.js';
import { moduleFormat } from './module-format.js';
import type { SetupRecord } from './record.js';
import {
  additionFor,
  FLAG,
  flagFor,
  hasFlag,
  type ScriptAddition,
  startScriptsOf,
  withAddition,
} from './start-script.js';
import type { Survey } from './survey.js';
import { yamlFormat } from './yaml-format.js';

export interface Answers extends Choices {
  readonly manager: ManagerName;
  /** What to install Probewright from, or `false` to install nothing at all. */
  readonly source: string | false | undefined;
  /** The names of the start scripts that are to have the flag, or `true` for all of them. */
  readonly scripts: readonly string[] | true;
}

/** A start script: as it is, with what setup has put in earlier, and as it is to be. */
export interface ScriptEdit {
  readonly name: string;
  readonly before: string;
  readonly earlier: ScriptAddition | undefined;
  /** Its place is in the script without the earlier one. */
  readonly wanted: ScriptAddition | undefined;
  readonly after: string;
}

export interface Plan {
  /** Undefined for a removal. */
  readonly choices: Choices | undefined;
  readonly manager: ManagerName;
  /** The package manager's part, and the names that it adds or removes. */
  readonly install: { readonly command: readonly string[]; readonly packages: readonly string[] } | undefined;
  readonly edits: readonly FileEdit[];
  readonly scripts: readonly ScriptEdit[];
  /** The record as it will be, but for the install, of which the outcome is not known yet. */
  readonly record: SetupRecord;
  readonly variables: Readonly<Record<string, string>>;
  readonly notes: readonly string[];
}

export function planSetup(survey: Survey, earlier: SetupRecord, answers: Answers): Plan {
  const { groups, packages, place, manager, source } = answers;
  const choices = { groups, packages, place };
  const { folder } = survey.project;
  const switches = survey.probes.map(({ id, group }) => ({ probe: id, enabled: groups.includes(group) }));
  const off = switches.filter(({ enabled }) => !enabled);
  const used = packages.map((use) => ({ use }));
  // To import a probe is to load its code at every start, so one that has no work here is not listed as on.
  const listed = switches.filter(
    ({ probe, enabled }) =>
      !enabled || probe === 'http' || survey.libraries.some((library) => library.probe === probe),
  );

  // A package's rules come only through `use`, which the module does not have.
  const inYaml = { yaml: [...used, ...off], module: used.length > 0 ? used : undefined, env: undefined }[
    place
  ];
  const edits = [
    editFile(folder, yamlFormat, inYaml, earlier.files[yamlFormat.file]),
    editFile(folder, moduleFormat, place === 'module' ? listed : undefined, earlier.files[moduleFormat.file]),
  ];
  const files = Object.fromEntries(edits.flatMap(({ file, record }) => (record ? [[file, record]] : [])));

  const declared = allDependencies(survey.project);
  const missing = ['probewright', ...packages].filter((name) => !declared.includes(name));
  const specs = missing.map((name) => (name === 'probewright' ? `${name}@${source}` : name));
  const installs = source !== false && missing.length > 0;

  // The variables beat the files, so there they can differ only over what is meant to be on.
  const contested = place === 'env' ? switches.filter(({ enabled }) => enabled) : switches;
  const notes = [
    ...edits.flatMap((edit) => disagreements(edit, contested)),
    ...(installs
      ? []
      : missing.map((name) => `${name} is not a dependency: add it before you start the app.`)),
  ];
  const isWanted = (name: string) => answers.scripts === true || answers.scripts.includes(name);
  const scripts = planScripts(survey, earlier, isWanted);
  if (answers.scripts === true && scripts.length === 0)
    notes.push('package.json has no start script to put the flag into.');
  for (const { name, after } of scripts.filter(({ name, after }) => isWanted(name) && !hasFlag(after)))
    notes.push(
      `Setup cannot tell where the flag goes in the ${name} script: give its node ${flagFor(after)} by hand.`,
    );
  const added = scripts.flatMap(({ name, wanted }) => (wanted ? [[name, wanted.text]] : []));
  if (survey.isWorkspaceRoot)
    notes.push(
      'This is the root of a workspace. An app in it reads the files in its own folder, so run setup there.',
    );
  if (existsSync(join(folder, '.otel.yaml'))) notes.push('.otel.yaml is never read: the name is .otel.yml.');

  return {
    choices,
    manager,
    install: installs ? { command: commandTo('add', specs, manager, survey), packages: missing } : undefined,
    edits,
    scripts,
    record: { choices, files, installs: earlier.installs, scripts: Object.fromEntries(added) },
    variables: place === 'env' ? variablesFor(off, packages, edits[0] as FileEdit, folder) : {},
    notes,
  };
}

export function planRemoval(survey: Survey, earlier: SetupRecord, manager: ManagerName): Plan {
  const { project } = survey;
  const edits = [yamlFormat, moduleFormat].map((format) =>
    editFile(project.folder, format, undefined, earlier.files[format.file]),
  );
  const declared = allDependencies(project);
  const packages = [...new Set(earlier.installs.flatMap((each) => each.packages))].filter((name) =>
    declared.includes(name),
  );

  const notes = edits.flatMap(({ file, after, theirs }) => {
    const { created, additions = [] } = earlier.files[file] ?? {};
    const added = additions.flatMap(({ entry }) => (entry ? subjectOf(entry) : []));
    const kept = theirs.filter((entry) => added.includes(subjectOf(entry))).map(describeEntry);
    if (kept.length > 0) return `${file} keeps what you have edited since: ${kept.join(', ')}.`;
    return created && after ? `${file} stays, as it has text of yours.` : [];
  });
  if (packages.includes('probewright'))
    notes.push(
      `Take ${FLAG} out of your ${Object.keys(earlier.scripts).length > 0 ? 'other ' : ''}commands: Node will not start with it.`,
    );
  return {
    choices: undefined,
    manager,
    install:
      packages.length > 0 ? { command: commandTo('remove', packages, manager, survey), packages } : undefined,
    edits,
    scripts: planScripts(survey, earlier, () => false),
    record: { files: {}, installs: [], scripts: {} },
    variables: {},
    notes,
  };
}

export function planScripts(
  { project }: Survey,
  record: SetupRecord,
  isWanted: (name: string) => boolean,
): ScriptEdit[] {
  return [...startScriptsOf(project)].map(([name, before]) => {
    const text = record.scripts[name];
    const earlier = text && before.includes(text) ? { at: before.indexOf(text), text } : undefined;
    const bare = earlier ? before.replace(earlier.text, '') : before;
    const wanted = isWanted(name) ? (earlier ?? additionFor(bare)) : undefined;
    return { name, before, earlier, wanted, after: wanted ? withAddition(bare, wanted) : bare };
  });
}

export const changedFiles = ({ edits }: Plan): FileEdit[] =>
  edits.filter(({ before, after }) => !isSame(before, after));

function disagreements({ file, theirs }: FileEdit, switches: readonly Entry[]): string[] {
  const opposites = switches.map((entry) => describeEntry({ ...entry, enabled: !Object(entry).enabled }));
  const found = theirs.map(describeEntry).filter((entry) => opposites.includes(entry));
  return found.length > 0
    ? [`${file} has ${found.join(', ')} in your own text, which setup leaves as it is.`]
    : [];
}

function variablesFor(
  off: readonly { probe: string }[],
  packages: readonly string[],
  yaml: FileEdit,
  folder: string,
): Record<string, string> {
  const variables = off.map(({ probe }) => [variableName(['probes', probe, 'enabled']), 'false']);
  const named = yaml.theirs.flatMap((entry) => ('use' in entry ? entry.use : []));
  const more = packages.filter((name) => !named.includes(name));
  if (more.length > 0) {
    // The variable takes the place of the file's list, so it has to repeat the user's items.
    const inFile = named.length > 0 ? Object(readYamlFile(join(folder, yaml.file), () => {}).data).use : [];
    const items = [inFile].flat().filter((item) => named.includes(item?.module ?? item));
    const value = items.length > 0 ? JSON.stringify([...items, ...more]) : more.join(',');
    variables.unshift([variableName(['use']), value]);
  }
  return Object.fromEntries(variables);
}
