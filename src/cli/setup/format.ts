/**
 * A setting that `probewright setup` manages: a probe that is on or off, or a package listed under `use`, the
 * key of .otel.yml that loads extra instrumentation packages.
 */
export type ConfigEntry = { readonly probe: string; readonly enabled: boolean } | { readonly use: string };

/** A piece of text that setup inserted into a file. Setup saves these objects in .otel.setup.json. */
export interface Addition {
  /** Always uses `\n`, regardless of the file's line endings. */
  readonly text: string;
  /** The text that the addition replaced. */
  readonly was?: string;
  /**
   * The setting that the text expresses. Undefined for supporting text, such as a parent key or an import.
   */
  readonly entry?: ConfigEntry;
}

export interface Edit {
  readonly text: string;
  readonly additions: readonly Addition[];
}

/** Edits one kind of configuration file as text. The methods throw if they cannot understand the file. */
export interface ConfigFormat {
  readonly file: string;
  /** The comment that a new file starts with. */
  readonly header: string;
  /** Returns the entries that the file contains. */
  readEntries(text: string): ConfigEntry[];
  /**
   * Inserts entries. The caller must leave out any entry whose probe or package the file already configures.
   */
  add(text: string, entries: readonly ConfigEntry[]): Edit;
  /**
   * Undoes an addition. Returns `text` unchanged if the user has since edited the added text, or has written
   * something that needs it, such as a setting under a parent key that setup added.
   */
  remove(text: string, addition: Addition): string;
}

/**
 * Identifies the probe or package that an entry configures. A probe has the same key whether it is on or off.
 */
export const entryKey = (entry: ConfigEntry): string => ('use' in entry ? `use ${entry.use}` : entry.probe);

export function describeEntry(entry: ConfigEntry): string {
  return 'use' in entry ? `use ${entry.use}` : `${entry.probe} ${entry.enabled ? 'on' : 'off'}`;
}

/** For each occurrence of the addition in `text`, last first, yields the text with that occurrence undone. */
export function* removalCandidates(text: string, { text: added, was = '' }: Addition): Generator<string> {
  // Match any line ending and either kind of quote, since Git or a formatter may have changed them.
  const pattern = added
    .replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')
    .replace(/['"]/g, `['"]`)
    .replaceAll('\n', '(?:\\r\\n?|\\n)');
  // An addition such as `\nkey: value` is a whole line, so require a line ending or the end of the file after
  // it. If the user has appended text to that line, the line must not be removed.
  const endOfLineGuard = /^\n.*[^\n]$/s.test(added) ? '(?![^\\r\\n])' : '';
  for (const { index, 0: found } of [...text.matchAll(new RegExp(pattern + endOfLineGuard, 'g'))].reverse()) {
    yield text.slice(0, index) + was + text.slice(index + found.length);
  }
}
