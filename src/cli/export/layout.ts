// Where things are in an exported copy. Names within it have forward slashes on every system.
import { createHash } from 'node:crypto';
import { isAbsolute, posix, relative, sep } from 'node:path';

/** Not hidden, since deployment tools tend to leave hidden folders behind. */
export const OWN_FOLDER = '_probewright';
export const RULES_FILE = `${OWN_FOLDER}/rules.cjs`;
export const RUNTIME_FILE = `${OWN_FOLDER}/runtime.cjs`;
/** Lists what was written, and so tells an earlier export from somebody's files. */
export const RECORD_FILE = `${OWN_FOLDER}/export.json`;

/** What a concealed copy's record has in place of a name. It takes no seed, so any later export can read it. */
export const digestOf = (name: string): string => createHash('sha256').update(name).digest('base64url');

/** Neither copied from the input nor taken from an earlier export. */
export const LEFT_ALONE = ['node_modules', '.git'];

export type Entry =
  | { readonly kind: 'folder'; readonly mode: number }
  | { readonly kind: 'link'; readonly target: string }
  | { readonly kind: 'copy'; readonly from: string }
  | { readonly kind: 'text'; readonly text: string; readonly mode?: number };

/** By name, each folder before what it holds. */
export type Entries = Map<string, Entry>;

export const isCode = (name: string): boolean =>
  /\.[cm]?[jt]sx?$/.test(name) && !/\.d\.([cm]?ts|[^./]+\.ts)$/.test(name);

/** A folder counts as within itself. */
export function isWithin(folder: string, path: string): boolean {
  const way = relative(folder, path);
  return way.split(sep)[0] !== '..' && !isAbsolute(way);
}

export function specifierBetween(from: string, to: string): string {
  const way = posix.relative(posix.dirname(`/${from}`), `/${to}`);
  return way.startsWith('../') ? way : `./${way}`;
}

/** `import` reads a specifier as a URL. */
export const asUrl = (specifier: string): string => specifier.replace(/[%#?]/g, encodeURIComponent);
