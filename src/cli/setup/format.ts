/** Something that a configuration says: a probe is on or off, or a package is used. */
export type Entry = { readonly probe: string; readonly enabled: boolean } | { readonly use: string };

/** A piece of text that setup has put into a file. Its line ends are `\n`, whatever the file's are. */
export interface Addition {
  readonly text: string;
  /** What it took the place of. */
  readonly was?: string;
  /** What it says, unless it is only a frame for that. */
  readonly entry?: Entry;
}

export interface Edit {
  readonly text: string;
  readonly additions: readonly Addition[];
}

/** A kind of configuration file. It is edited as text, and what cannot be understood is a `Refusal`. */
export interface Format {
  readonly file: string;
  /** The comment that a new file starts with. */
  readonly header: string;
  /** What the file says that setup could have an opinion on. */
  entriesIn(text: string): Entry[];
  /** Takes entries on which the file says nothing yet. */
  add(text: string, entries: readonly Entry[]): Edit;
  /** The text without an addition, or as it is if the user has since changed that or built on it. */
  remove(text: string, addition: Addition): string;
}

export const subjectOf = (entry: Entry): string => ('use' in entry ? `use ${entry.use}` : entry.probe);

export function describeEntry(entry: Entry): string {
  return 'use' in entry ? `use ${entry.use}` : `${entry.probe} ${entry.enabled ? 'on' : 'off'}`;
}

/** The text with one occurrence of an addition taken out, for each occurrence, last first. */
export function* withoutEach(text: string, { text: added, was = '' }: Addition): Generator<string> {
  // Git may have changed the line ends since, and a formatter the quotes.
  const pattern = added
    .replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')
    .replace(/['"]/g, `['"]`)
    .replaceAll('\n', '(?:\\r\\n?|\\n)');
  // A line that the user has written more on is theirs.
  const whole = /^\n.*[^\n]$/s.test(added) ? '(?![^\\r\\n])' : '';
  for (const { index, 0: found } of [...text.matchAll(new RegExp(pattern + whole, 'g'))].reverse())
    yield text.slice(0, index) + was + text.slice(index + found.length);
}
