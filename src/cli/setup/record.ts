import { isMapping } from '../../config/values.js';
import type { ProbeGroup } from '../../probe/define.js';
import type { FileContent } from '../project/files.js';
import { isPackageName } from '../project/project.js';
import { CliError } from '../terminal.js';
import { type Choices, CONFIG_LOCATIONS, GROUPS } from './choices.js';
import type { Addition } from './format.js';
import type { Reversal } from './reversal.js';

/**
 * The file in which `probewright setup` records its changes, so that later runs can undo them and can
 * distinguish them from the user's edits.
 */
export const RECORD_FILE = '.otel.setup.json';

export interface FileRecord {
  /** Whether setup created the file, in which case `--remove` may delete it. */
  readonly created: boolean;
  readonly additions: readonly Addition[];
}

export interface InstallRecord {
  readonly packages: readonly string[];
  /** How to undo the install's changes to package.json and the lockfiles, by file name. */
  readonly reversals: Readonly<Record<string, Reversal>>;
}

export interface SetupRecord {
  readonly choices?: Choices;
  readonly files: Readonly<Record<string, FileRecord>>;
  readonly installs: readonly InstallRecord[];
  /** The text that setup inserted into each start script, by script name. */
  readonly scripts: Readonly<Record<string, string>>;
}

/**
 * The record as it is stored. The text inserted into the `start` script is under `script` instead of in
 * `scripts`, because older versions of Probewright read it from there.
 */
interface RecordJson extends Omit<SetupRecord, 'choices' | 'scripts'> {
  readonly choices: Choices;
  readonly script?: string;
  readonly scripts?: SetupRecord['scripts'];
}

const ABOUT = 'What `probewright setup` has added, so that `probewright setup --remove` can undo it.';

export function parseRecord(bytes: FileContent): SetupRecord {
  if (!bytes) return { files: {}, installs: [], scripts: {} };
  try {
    const record = JSON.parse(bytes.toString().replace(/^\uFEFF/, ''));
    if (isValidRecord(record)) {
      return {
        choices: enableNewGroups(record.choices, record.offered),
        files: record.files,
        installs: record.installs,
        scripts: { ...record.scripts, ...(record.script && { start: record.script }) },
      };
    }
  } catch {
    // Invalid JSON and a record of the wrong shape both get the error below.
  }
  throw new CliError(`${RECORD_FILE} is damaged; restore it, or delete it to keep the files as your own`);
}

/**
 * Enables the probe groups (such as `aws`) that were added to Probewright after the record was written, since
 * the user never declined them. If the user chose no group at all, nothing is enabled.
 *
 * `offered` lists the groups that existed when the record was written. Records from older versions of
 * Probewright have no `offered` key, so the default value lists the groups that those versions had.
 */
function enableNewGroups(
  choices: Choices,
  offered = ['http', 'grpc', 'databases', 'messaging', 'logs'],
): Choices {
  const { groups } = choices;
  const isOn = (group: ProbeGroup) =>
    groups.includes(group) || (groups.length > 0 && !offered.includes(group));
  return { ...choices, groups: GROUPS.filter(isOn) };
}

/** Serializes the record. Returns undefined, meaning no file, if setup has changed nothing. */
export function formatRecord({ scripts, ...record }: SetupRecord): FileContent {
  const count = Object.keys(record.files).length + record.installs.length + Object.keys(scripts).length;
  if (count === 0) return undefined;
  const { start, ...others } = scripts;
  const json = {
    about: ABOUT,
    offered: GROUPS,
    ...record,
    script: start,
    scripts: Object.keys(others).length > 0 ? others : undefined,
  };
  return Buffer.from(`${JSON.stringify(json, null, 2)}\n`);
}

const isString = (value: unknown) => typeof value === 'string';

// The record must be validated, because anyone who can commit to the repository can edit it, and its package
// names end up in a command line. If a field that should be an array is not one, this function throws a
// TypeError, which `parseRecord` catches.
function isValidRecord({ choices, files, installs, script = '', scripts = {} }: RecordJson): boolean {
  const isAddition = ({ text, was = '', entry }: Addition) =>
    isString(text) && isString(was) && (entry === undefined || isMapping(entry));
  const isReversal = ({ hash, splices }: Reversal) =>
    isString(hash) &&
    (splices ?? []).every(([offset, length, text]) => offset >= 0 && length >= 0 && isString(text));
  return (
    CONFIG_LOCATIONS.includes(choices.place) &&
    isMapping(scripts) &&
    [script, ...Object.values(scripts)].every(isString) &&
    choices.groups.every(isString) &&
    choices.packages.every(isPackageName) &&
    Object.values(files).every(({ additions }) => additions.every(isAddition)) &&
    installs.every(
      (install) =>
        install.packages.every(isPackageName) && Object.values(install.reversals).every(isReversal),
    )
  );
}
