// Plans the edits that `probewright setup` makes to a configuration file. An "entry" is one setting that the
// command manages: a probe that is on or off, or an instrumentation package to load. An "addition" is a piece
// of text that the command inserted. Additions are recorded so that a later run can undo them.
import { join } from 'node:path';
import { describeError } from '../../base/diag.js';
import { UnusableFileError } from '../../config/decode.js';
import { readYamlFile } from '../../config/yaml-file.js';
import { decodeForEditing } from '../project/encoding.js';
import { type FileContent, readFileIfExists } from '../project/files.js';
import { CliError } from '../terminal.js';
import { type ConfigEntry, type ConfigFormat, describeEntry, entryKey } from './format.js';
import type { FileRecord } from './record.js';
import { yamlFormat } from './yaml-format.js';

export interface FileEdit {
  readonly file: string;
  readonly before: FileContent;
  readonly after: FileContent;
  readonly record: FileRecord | undefined;
  /** The entries in the edited file that the user wrote, or that setup wrote and the user changed since. */
  readonly userEntries: readonly ConfigEntry[];
}

/**
 * Computes the new content of a configuration file: the user's text plus the `wanted` entries. A wanted entry
 * is left out if the user has already configured the same probe or package. If `wanted` is undefined, setup's
 * additions are removed. `previous` is the record of the additions that earlier runs made to this file.
 */
export function planFileEdit(
  folder: string,
  format: ConfigFormat,
  wanted: readonly ConfigEntry[] | undefined,
  previous: FileRecord | undefined,
): FileEdit {
  const path = join(folder, format.file);
  const before = readFileIfExists(path);
  const untouched = { file: format.file, before, after: before, record: undefined, userEntries: [] };
  if (!before && !wanted) return untouched;
  try {
    // The agent rejects a YAML file that is too large or has too many aliases. The parser used for editing
    // has no size limit, so run the agent's reader first to reject such a file. Its result is not needed.
    if (before && format === yamlFormat) {
      readYamlFile(path, (message) => {
        // The agent's warning has the form "cause; consequence". Keep only the cause, because the `catch`
        // block below appends setup's own advice.
        throw new UnusableFileError(message.replace(/; [^;]*$/, ''));
      });
    }
    return { ...untouched, ...rewrite(format, before, wanted, before && previous) };
  } catch (error) {
    // An invalid file is not an error if setup has nothing to add to it or remove from it.
    if (!wanted && !previous) return untouched;
    const line = error instanceof UnusableFileError && error.line ? `:${error.line}` : '';
    const reason = describeError(error);
    const message = reason.startsWith(path)
      ? reason.slice(reason.lastIndexOf(path))
      : `${path}${line}: ${reason}`;
    throw new CliError(`${message}; nothing was changed, so correct the file or edit it by hand`);
  }
}

function rewrite(
  format: ConfigFormat,
  before: FileContent,
  wanted: readonly ConfigEntry[] | undefined,
  previous?: FileRecord,
) {
  const decoded = decodeForEditing(before ?? Buffer.from(format.header));
  const created = previous?.created ?? !before;
  let { text } = decoded;
  let additions = previous?.additions ?? [];

  const wantedDescriptions = wanted?.map(describeEntry);
  if (
    !wantedDescriptions ||
    additions.some(({ entry }) => entry && !wantedDescriptions.includes(describeEntry(entry)))
  ) {
    // Undo every addition, newest first, because a later one may depend on an earlier one. The entries that
    // are still wanted are added again below.
    for (const addition of additions.toReversed()) text = format.remove(text, addition);
    additions = [];
  }
  if (wanted) {
    const existingKeys = format.readEntries(text).map(entryKey);
    const edit = format.add(
      text,
      wanted.filter((entry) => !existingKeys.includes(entryKey(entry))),
    );
    text = edit.text;
    additions = [...additions, ...edit.additions];
  }

  const setupEntries = additions.flatMap(({ entry }) => (entry ? describeEntry(entry) : []));
  const isOnlyHeader = text.replace(/\r\n?/g, '\n').replace(format.header, '').trim() === '';
  const shouldDelete = !wanted && created && isOnlyHeader;
  return {
    after: shouldDelete ? undefined : decoded.encode(text),
    record: wanted && (created || additions.length > 0) ? { created, additions } : undefined,
    userEntries: format.readEntries(text).filter((entry) => !setupEntries.includes(describeEntry(entry))),
  };
}
