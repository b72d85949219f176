import { readFileSync } from 'node:fs';
import { dirname, join, sep } from 'node:path';

/** One installed copy of a package. */
export interface PackageCopy {
  readonly name: string;
  readonly version: string;
  /** The folder that holds its package.json. */
  readonly root: string;
  /** The files that importing or requiring the bare package name can lead to. */
  readonly entries: readonly string[];
}

interface PackageJson {
  name?: unknown;
  version?: unknown;
  main?: unknown;
  exports?: unknown;
}

const NODE_MODULES = `${sep}node_modules${sep}`;
const byFolder = new Map<string, PackageCopy | undefined>();

/** The package that owns a file, known by its package.json and not by its folder's name. */
export function packageOf(file: string): PackageCopy | undefined {
  return packageAround(installRoot(file) ?? dirname(file));
}

// Going straight to the install folder saves probing each subfolder for a package.json.
function installRoot(file: string): string | undefined {
  const at = file.lastIndexOf(NODE_MODULES);
  if (at === -1) return undefined;
  const start = at + NODE_MODULES.length;
  let end = file.indexOf(sep, start);
  if (end !== -1 && file[start] === '@') end = file.indexOf(sep, end + 1);
  return end === -1 ? undefined : file.slice(0, end);
}

function packageAround(folder: string): PackageCopy | undefined {
  if (!byFolder.has(folder)) {
    const parent = dirname(folder);
    byFolder.set(folder, readPackage(folder) ?? (parent === folder ? undefined : packageAround(parent)));
  }
  return byFolder.get(folder);
}

const NAME_FIRST = /^\s*\{\s*"name":\s*"([^"\\]+)"/;

/** Of most packages only the name is ever asked for, and that nearly always comes first. */
function readPackage(root: string): PackageCopy | undefined {
  const path = join(root, 'package.json');
  const text = readText(path);
  if (text === undefined) return undefined;
  const quick = NAME_FIRST.exec(text)?.[1];
  let json = quick === undefined ? parse(text) : undefined;
  // A copy, since a part of a string would keep all of it alive.
  const name = quick === undefined ? json?.name : Buffer.from(quick).toString();
  // A package.json without a name only sets the module type of a subfolder.
  if (typeof name !== 'string') return undefined;
  let entries: string[] | undefined;
  const whole = () => {
    json ??= parse(readText(path));
    return json;
  };
  return {
    name,
    root,
    get version() {
      const { version } = whole();
      return typeof version === 'string' ? version : '0.0.0';
    },
    get entries() {
      entries ??= entryFiles(whole().main, whole().exports).map((file) => join(root, file));
      return entries;
    },
  };
}

function readText(path: string): string | undefined {
  try {
    return readFileSync(path, 'utf8').replace(/^\uFEFF/, '');
  } catch {
    return undefined;
  }
}

function parse(text = '{}'): PackageJson {
  try {
    return JSON.parse(text) ?? {};
  } catch {
    return {};
  }
}

function entryFiles(main: unknown, exports: unknown): string[] {
  if (exports != null) return rootExports(exports);
  if (typeof main !== 'string' || main === '') return ['index.js'];
  return [main, `${main}.js`, `${main}/index.js`];
}

function rootExports(exports: unknown): string[] {
  if (typeof exports === 'string') return [exports];
  if (typeof exports !== 'object' || exports === null) return [];
  return Object.entries(exports).flatMap(([key, value]) => (key.startsWith('./') ? [] : rootExports(value)));
}
