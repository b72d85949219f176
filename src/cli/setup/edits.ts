import { join } from 'node:path';
import { describeError } from '../../base/diag.js';
import { Refusal } from '../../config/decode.js';
import { readYamlFile } from '../../config/yaml-file.js';
import { decodeForEditing } from '../project/encoding.js';
import { type Bytes, readBytes } from '../project/files.js';
import { Failure } from '../terminal.js';
import { describeEntry, type Entry, type Format, subjectOf } from './format.js';
import type { FileRecord } from './record.js';
import { yamlFormat } from './yaml-format.js';

export interface FileEdit {
  readonly file: string;
  readonly before: Bytes;
  readonly after: Bytes;
  readonly record: FileRecord | undefined;
  /** What the file will say in text that is the user's, or has become so. */
  readonly theirs: readonly Entry[];
}

/**
 * Works out the file that holds the user's text and the wanted entries. Where both speak of one
 * thing, the user's word stands. Without `wanted`, setup's part goes altogether.
 */
export function editFile(
  folder: string,
  format: Format,
  wanted: readonly Entry[] | undefined,
  earlier: FileRecord | undefined,
): FileEdit {
  const path = join(folder, format.file);
  const before = readBytes(path);
  const untouched = { file: format.file, before, after: before, record: undefined, theirs: [] };
  if (!before && !wanted) return untouched;
  try {
    // The agent's reader goes first, as it has the limits on size and aliases.
    if (before && format === yamlFormat) {
      readYamlFile(path, (message) => {
        throw new Refusal(message.replace(/; [^;]*$/, ''));
      });
    }
    return { ...untouched, ...rewrite(format, before, wanted, before && earlier) };
  } catch (error) {
    if (!wanted && !earlier) return untouched;
    const line = error instanceof Refusal && error.line ? `:${error.line}` : '';
    const reason = describeError(error);
    const placed = reason.startsWith(path)
      ? reason.slice(reason.lastIndexOf(path))
      : `${path}${line}: ${reason}`;
    throw new Failure(`${placed}; nothing was changed, so correct the file or edit it by hand`);
  }
}

function rewrite(format: Format, before: Bytes, wanted: readonly Entry[] | undefined, earlier?: FileRecord) {
  const decoded = decodeForEditing(before ?? Buffer.from(format.header));
  const created = earlier?.created ?? !before;
  let { text } = decoded;
  let additions = earlier?.additions ?? [];

  const meant = wanted?.map(describeEntry);
  if (!meant || additions.some(({ entry }) => entry && !meant.includes(describeEntry(entry)))) {
    // All of them, newest first, since each may lean on the one before.
    for (const addition of additions.toReversed()) text = format.remove(text, addition);
    additions = [];
  }
  if (wanted) {
    const said = format.entriesIn(text).map(subjectOf);
    const edit = format.add(
      text,
      wanted.filter((entry) => !said.includes(subjectOf(entry))),
    );
    text = edit.text;
    additions = [...additions, ...edit.additions];
  }

  const ours = additions.flatMap(({ entry }) => (entry ? describeEntry(entry) : []));
  const isSpent = !wanted && created && text.replace(/\r\n?/g, '\n').replace(format.header, '').trim() === '';
  return {
    after: isSpent ? undefined : decoded.encode(text),
    record: wanted && (created || additions.length > 0) ? { created, additions } : undefined,
    theirs: format.entriesIn(text).filter((entry) => !ours.includes(describeEntry(entry))),
  };
}
