import { closeSync, openSync, readFileSync, readSync } from 'node:fs';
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
  module?: unknown;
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
const HEAD = Buffer.allocUnsafeSlow(256);

/** Of most packages only the name is ever asked for, and that nearly always comes first. */
function readPackage(root: string): PackageCopy | undefined {
  const path = `${root}${sep}package.json`;
  const head = readHead(path);
  if (head === undefined) return undefined;
  const name = NAME_FIRST.exec(head)?.[1] ?? parse(path).name;
  // A package.json without a name only sets the module type of a subfolder.
  return typeof name === 'string' ? new Copy(name, root) : undefined;
}

class Copy implements PackageCopy {
  readonly name: string;
  readonly root: string;
  #rest: Pick<PackageCopy, 'version' | 'entries'> | undefined;

  constructor(name: string, root: string) {
    this.name = name;
    this.root = root;
  }

  get version(): string {
    return this.#read().version;
  }

  get entries(): readonly string[] {
    return this.#read().entries;
  }

  #read(): Pick<PackageCopy, 'version' | 'entries'> {
    if (this.#rest) return this.#rest;
    const json = parse(join(this.root, 'package.json'));
    const { version } = json;
    const entries = entryFiles(json).map((file) => join(this.root, file));
    this.#rest = { version: typeof version === 'string' ? version : '0.0.0', entries };
    return this.#rest;
  }
}

function readHead(path: string): string | undefined {
  try {
    const file = openSync(path, 'r');
    try {
      return HEAD.toString('utf8', 0, readSync(file, HEAD, 0, HEAD.length, 0));
    } finally {
      closeSync(file);
    }
  } catch {
    return undefined;
  }
}

function parse(path: string): PackageJson {
  try {
    return JSON.parse(readFileSync(path, 'utf8').replace(/^\uFEFF/, '')) ?? {};
  } catch {
    return {};
  }
}

function entryFiles({ main, module, exports }: PackageJson): string[] {
  if (exports != null) return rootExports(exports);
  const forNode =
    typeof main === 'string' && main !== '' ? [main, `${main}.js`, `${main}/index.js`] : ['index.js'];
  // Most bundlers prefer it to `main`.
  return typeof module === 'string' ? [...forNode, module] : forNode;
}

function rootExports(exports: unknown): string[] {
  if (typeof exports === 'string') return [exports];
  if (typeof exports !== 'object' || exports === null) return [];
  return Object.entries(exports).flatMap(([key, value]) => (key.startsWith('./') ? [] : rootExports(value)));
}
