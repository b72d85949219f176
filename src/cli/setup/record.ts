import { isMapping } from '../../config/values.js';
import type { ProbeGroup } from '../../probe/define.js';
import type { Bytes } from '../project/files.js';
import { isPackageName } from '../project/project.js';
import { Failure } from '../terminal.js';
import { type Choices, GROUPS, PLACES } from './choices.js';
import type { Addition } from './format.js';
import type { Reversal } from './reversal.js';

/** What setup has done, which is how it tells its own work from the user's. */
export const RECORD_FILE = '.otel.setup.json';

export interface FileRecord {
  readonly created: boolean;
  readonly additions: readonly Addition[];
}

export interface InstallRecord {
  readonly packages: readonly string[];
  /** For package.json and the lockfiles, by name. */
  readonly reversals: Readonly<Record<string, Reversal>>;
}

export interface SetupRecord {
  readonly choices?: Choices;
  readonly files: Readonly<Record<string, FileRecord>>;
  readonly installs: readonly InstallRecord[];
  /** The text that was put into each start script, by the script's name. */
  readonly scripts: Readonly<Record<string, string>>;
}

/** The file keeps the `start` script's text apart, under `script`, where every version of setup finds it. */
interface RecordJson extends Omit<SetupRecord, 'choices' | 'scripts'> {
  readonly choices: Choices;
  readonly script?: string;
  readonly scripts?: SetupRecord['scripts'];
}

const ABOUT = 'What `probewright setup` has added, so that `probewright setup --remove` can undo it.';

export function parseRecord(bytes: Bytes): SetupRecord {
  if (!bytes) return { files: {}, installs: [], scripts: {} };
  try {
    const record = JSON.parse(bytes.toString().replace(/^\uFEFF/, ''));
    if (isRecord(record))
      return {
        choices: withLaterGroups(record.choices, record.offered),
        files: record.files,
        installs: record.installs,
        scripts: { ...record.scripts, ...(record.script && { start: record.script }) },
      };
  } catch {
    // Reported below, as is one of the wrong shape.
  }
  throw new Failure(`${RECORD_FILE} is damaged; restore it, or delete it to keep the files as your own`);
}

/** A group that could not be chosen then has not been turned down, unless all were. The first records do not list them. */
function withLaterGroups(
  choices: Choices,
  offered = ['http', 'grpc', 'databases', 'messaging', 'logs'],
): Choices {
  const { groups } = choices;
  const isOn = (group: ProbeGroup) =>
    groups.includes(group) || (groups.length > 0 && !offered.includes(group));
  return { ...choices, groups: GROUPS.filter(isOn) };
}

/** A setup that has changed nothing leaves no record either. */
export function formatRecord({ scripts, ...record }: SetupRecord): Bytes {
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

const isText = (value: unknown) => typeof value === 'string';

// The file comes with a checkout, and its names go into a command. What is no list throws.
function isRecord({ choices, files, installs, script = '', scripts = {} }: RecordJson): boolean {
  const isAddition = ({ text, was = '', entry }: Addition) =>
    isText(text) && isText(was) && (entry === undefined || isMapping(entry));
  const isReversal = ({ hash, splices }: Reversal) =>
    isText(hash) && (splices ?? []).every(([at, length, text]) => at >= 0 && length >= 0 && isText(text));
  return (
    PLACES.includes(choices.place) &&
    isMapping(scripts) &&
    [script, ...Object.values(scripts)].every(isText) &&
    choices.groups.every(isText) &&
    choices.packages.every(isPackageName) &&
    Object.values(files).every(({ additions }) => additions.every(isAddition)) &&
    installs.every(
      (each) => each.packages.every(isPackageName) && Object.values(each.reversals).every(isReversal),
    )
  );
}
