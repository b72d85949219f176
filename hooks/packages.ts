import { closeSync, openSync, readFileSync, readSync } from 'node:fs';
import { dirname, join, sep } from 'node:path';

/** One installed copy of a package. */
export interface PackageCopy {
  readonly name: string;
  readonly version: string;
  /** The folder that holds its package.json. */
  readonly root: string;
  /**
   * The absolute paths that importing or requiring the bare package name may resolve to. Some may not exist.
   */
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

/**
 * Finds the package that contains a file. The name comes from package.json and not from the folder, so a
 * package that is installed under an alias or through a symbolic link is still recognized.
 */
export function findPackage(file: string): PackageCopy | undefined {
  return findEnclosingPackage(installRoot(file) ?? dirname(file));
}

/**
 * Returns the innermost `node_modules/<name>` folder that contains a file, if any. `findPackage` starts its
 * search there, so that it need not look for a package.json in each of the package's subfolders.
 */
function installRoot(file: string): string | undefined {
  const index = file.lastIndexOf(NODE_MODULES);
  if (index === -1) return undefined;
  const start = index + NODE_MODULES.length;
  let end = file.indexOf(sep, start);
  if (end !== -1 && file[start] === '@') end = file.indexOf(sep, end + 1);
  return end === -1 ? undefined : file.slice(0, end);
}

function findEnclosingPackage(folder: string): PackageCopy | undefined {
  if (!byFolder.has(folder)) {
    const parent = dirname(folder);
    byFolder.set(
      folder,
      readPackage(folder) ?? (parent === folder ? undefined : findEnclosingPackage(parent)),
    );
  }
  return byFolder.get(folder);
}

const NAME_FIRST = /^\s*\{\s*"name":\s*"([^"\\]+)"/;
/** A reusable buffer for the start of a package.json. 256 bytes hold the longest name that npm allows. */
const HEAD = Buffer.allocUnsafeSlow(256);

/**
 * Returns the package in `root`, if any. The name is nearly always the first field of package.json, so it is
 * read from the file's first bytes where possible. Most packages are not instrumented, and their name is
 * enough to tell that. Parsing the whole file is therefore put off until `version` or `entries` is read.
 */
function readPackage(root: string): PackageCopy | undefined {
  const path = `${root}${sep}package.json`;
  const head = readHead(path);
  if (head === undefined) return undefined;
  const name = NAME_FIRST.exec(head)?.[1] ?? parse(path).name;
  // A package.json without a name only sets the module type of a subfolder.
  return typeof name === 'string' ? new LazyPackageCopy(name, root) : undefined;
}

class LazyPackageCopy implements PackageCopy {
  readonly name: string;
  readonly root: string;
  #details: Pick<PackageCopy, 'version' | 'entries'> | undefined;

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
    if (this.#details) return this.#details;
    const json = parse(join(this.root, 'package.json'));
    const { version } = json;
    const entries = entryFiles(json).map((file) => join(this.root, file));
    this.#details = { version: typeof version === 'string' ? version : '0.0.0', entries };
    return this.#details;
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
  // Most bundlers prefer the `module` field to `main`.
  return typeof module === 'string' ? [...forNode, module] : forNode;
}

/** Collects the files of the `"."` entry of an `exports` field, under every condition. */
function rootExports(exports: unknown): string[] {
  if (typeof exports === 'string') return [exports];
  if (typeof exports !== 'object' || exports === null) return [];
  return Object.entries(exports).flatMap(([key, value]) => (key.startsWith('./') ? [] : rootExports(value)));
}
