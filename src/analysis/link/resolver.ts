// Resolves import specifiers for the static analysis. Resolution follows the rules of Node and TypeScript,
// with two differences. The app need not be installed or built, and a source file such as `src/a.ts` is
// preferred to its compiled output, `dist/a.js`.
import { existsSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { basename, dirname, join, relative, resolve, sep } from 'node:path';
import picomatch from 'picomatch';
import { isMapping, type Values } from '../../config/values.js';
import { getOrCreate } from '../get-or-create.js';
import type { ProjectConfigs } from './configs.js';
import { walk } from './walk.js';

/** The extensions to try appending to an imported path, in order of preference. */
const EXTENSIONS = ['.ts', '.tsx', '.js', '.jsx', '.mts', '.mjs', '.cts', '.cjs', '.json'];
/** Matches `.js`, `.jsx`, `.cjs` or `.mjs` at the end of a path, and captures the `c` or `m`. */
const JAVASCRIPT_EXTENSION = /\.([cm]?)jsx?$/;
const RELATIVE_SPECIFIER = /^\.\.?(\/|$)/;
/** Captures the package's name, with its scope, and the subpath. */
const PACKAGE_SPECIFIER = /^((?:@[\w.-]+\/)?\w[\w.-]*)(\/.*)?$/;
/**
 * The `?query` or `#fragment` of a specifier. A leading `#` does not match, since it starts a key in
 * package.json's `imports`.
 */
const QUERY_OR_FRAGMENT = /(?<=.)[?#].*/;
/** Captures the value of each list item in pnpm-workspace.yaml. */
const YAML_LIST_ITEM = /^\s*-\s*["']?([^\s"'#]+)/gm;

type EntryKind = 'file' | 'folder' | 'none';

/**
 * Returns the paths of a conditional export such as `{ import, require }`. The paths of all conditions except
 * `types` and `browser` are returned, because any of them may lead to the source file.
 */
function flattenConditions(target: unknown): string[] {
  if (typeof target === 'string') return [target];
  return Object.entries(Object(target)).flatMap(([condition, nested]) =>
    condition === 'types' || condition === 'browser' ? [] : flattenConditions(nested),
  );
}

/**
 * Looks up a specifier in package.json's `exports` or `imports`, or in tsconfig.json's `paths`. Among keys
 * with a `*`, the longest prefix wins.
 */
function findTargets(table: Values, request: string): string[] {
  if (Object.hasOwn(table, request)) return flattenConditions(table[request]);

  let best: { key: string; prefix: string; suffix: string } | undefined;
  for (const key of Object.keys(table)) {
    const parts = key.split('*');
    if (parts.length !== 2) continue;
    const [prefix, suffix] = parts as [string, string];
    const matches = request.startsWith(prefix) && request.slice(prefix.length).endsWith(suffix);
    if (matches && (!best || prefix.length > best.prefix.length)) best = { key, prefix, suffix };
  }
  if (!best) return [];
  const matched = request.slice(best.prefix.length, request.length - best.suffix.length);
  // The replacement is a function so that a `$` in the request has no special meaning.
  return flattenConditions(table[best.key]).map((target) => target.replaceAll('*', () => matched));
}

export class Resolver {
  readonly #root: string;
  readonly #configs: ProjectConfigs;
  readonly #nestedPackages: readonly string[];
  readonly #entryKinds = new Map<string, EntryKind>();
  readonly #resolutions = new Map<string, string | null>();
  /** The folders of the nested packages and of the workspace's packages, by name. Filled on first use. */
  #localPackages: Map<string, string> | undefined;

  /** `root` is the analysed folder. `nestedPackages` are the folders in it that have a package.json. */
  constructor(root: string, configs: ProjectConfigs, nestedPackages: readonly string[]) {
    this.#root = root;
    this.#configs = configs;
    this.#nestedPackages = nestedPackages;
  }

  /**
   * Returns the path of a file, `'package'` for a dependency or built-in module, or null if nothing is found.
   */
  resolve(specifier: string, fromFolder: string): string | null {
    return getOrCreate(
      this.#resolutions,
      `${fromFolder}\0${specifier}`,
      () => this.#resolveUncached(specifier.replace(QUERY_OR_FRAGMENT, ''), fromFolder) ?? null,
    );
  }

  #resolveUncached(specifier: string, fromFolder: string): string | undefined {
    if (isBuiltin(specifier) || specifier.startsWith('node:')) return 'package';
    if (RELATIVE_SPECIFIER.test(specifier)) return this.#resolvePath(resolve(fromFolder, specifier));
    const aliased = this.#resolveFirst(this.#expandAliases(specifier, fromFolder));
    if (aliased) return aliased;

    const [, name, subpath = ''] = PACKAGE_SPECIFIER.exec(specifier) ?? [];
    if (name === undefined) return undefined;
    const ownPackage = this.#configs.findPackage(fromFolder);
    const isSelfReference = ownPackage?.json.name === name && ownPackage.json.exports;
    const packageFolder = isSelfReference ? ownPackage.folder : this.#findLocalPackage(name, fromFolder);
    if (!packageFolder) return 'package';
    return this.#resolveInPackage(packageFolder, `.${subpath}`) ?? 'package';
  }

  /**
   * Returns the paths to which tsconfig.json's `paths` and `baseUrl`, and package.json's `imports`, map a
   * specifier. Paths inside `node_modules` are left out.
   */
  #expandAliases(specifier: string, fromFolder: string): string[] {
    const { baseUrl, paths } = this.#configs.findTsConfig(fromFolder);
    const ownPackage = this.#configs.findPackage(fromFolder);
    const candidates: string[] = [];
    if (paths) {
      const base = baseUrl ?? paths.folder;
      candidates.push(...findTargets(paths.table, specifier).map((target) => resolve(base, target)));
    }
    if (baseUrl) candidates.push(resolve(baseUrl, specifier));
    if (ownPackage && isMapping(ownPackage.json.imports)) {
      const targets = findTargets(ownPackage.json.imports, specifier);
      candidates.push(...targets.map((target) => resolve(ownPackage.folder, target)));
    }
    return candidates.filter((path) => !relative(this.#root, path).split(sep).includes('node_modules'));
  }

  #resolveInPackage(folder: string, subpath: string): string | undefined {
    const { exports, main, module } = this.#configs.readJson(join(folder, 'package.json')) ?? {};
    const hasSubpathExports = isMapping(exports) && Object.keys(exports).some((key) => key.startsWith('.'));
    const table = hasSubpathExports ? exports : { '.': exports ?? [main, module] };
    // The files that package.json names do not exist until the package is built, so also try the usual source
    // paths.
    const fallbacks = subpath === '.' ? ['./index', './src/index'] : [subpath, `./src/${subpath}`];
    const candidates = [...findTargets(table, subpath), ...fallbacks].map((target) =>
      resolve(folder, target),
    );
    // If a candidate is a folder, ignore its package.json. Otherwise `"main": "."` would recurse forever.
    return this.#resolveFirst(candidates, false);
  }

  #resolveFirst(paths: readonly string[], mayBePackage = true): string | undefined {
    for (const path of paths) {
      const file = this.#resolvePath(path, mayBePackage);
      if (file) return file;
    }
    return undefined;
  }

  /** Resolves an absolute path that may lack its extension, be a folder, or point into the build's output. */
  #resolvePath(path: string, mayBePackage = true): string | undefined {
    for (const candidate of [...this.#mapOutputToSources(path), path]) {
      const file = this.#resolveAsFile(candidate) ?? this.#resolveAsFolder(candidate, mayBePackage);
      if (file) return file;
    }
    // Fall back on a declaration file, so that an import of types is not reported as a missing module.
    return this.#findFile([`${path.replace(/\.js$/, '')}.d.ts`, join(path, 'index.d.ts')]);
  }

  #resolveAsFile(path: string): string | undefined {
    const typeScriptPath = path.replace(JAVASCRIPT_EXTENSION, '.$1ts');
    const withExtensions = EXTENSIONS.map((extension) => path + extension);
    return this.#findFile([typeScriptPath, `${typeScriptPath}x`, path, ...withExtensions]);
  }

  #resolveAsFolder(path: string, mayBePackage: boolean): string | undefined {
    if (this.#getEntryKind(path) !== 'folder') return undefined;
    if (mayBePackage && this.#getEntryKind(join(path, 'package.json')) === 'file') {
      const main = this.#resolveInPackage(path, '.');
      if (main) return main;
    }
    return this.#findFile(EXTENSIONS.map((extension) => join(path, `index${extension}`)));
  }

  /**
   * Returns the possible source paths of a compiled file, such as `src/a.js` for `dist/a.js`. Returns none if
   * `path` is outside tsconfig.json's `outDir`, which is assumed to be `dist` if it is not set.
   */
  #mapOutputToSources(path: string): string[] {
    const packageFolder = this.#configs.findPackage(dirname(path))?.folder;
    if (!packageFolder) return [];
    const { outDir = join(packageFolder, 'dist'), rootDir } = this.#configs.findTsConfig(packageFolder);
    if (!path.startsWith(outDir + sep)) return [];
    const sourceRoots = rootDir ? [rootDir] : [join(packageFolder, 'src'), packageFolder];
    return sourceRoots.map((root) => join(root, relative(outDir, path)));
  }

  #findFile(paths: readonly string[]): string | undefined {
    return paths.find((path) => this.#getEntryKind(path) === 'file');
  }

  #getEntryKind(path: string): EntryKind {
    return getOrCreate(this.#entryKinds, path, () => {
      try {
        const stats = statSync(path, { throwIfNoEntry: false });
        if (stats?.isFile()) return 'file';
        return stats?.isDirectory() ? 'folder' : 'none';
      } catch {
        return 'none';
      }
    });
  }

  /**
   * Returns the folder of a package that counts as part of the app: a package in the analysed folder, in the
   * same workspace, or linked into `node_modules` from outside. Returns undefined for an ordinary dependency.
   */
  #findLocalPackage(name: string, fromFolder: string): string | undefined {
    this.#localPackages ??= new Map(
      [...this.#listWorkspacePackages(), ...this.#nestedPackages].map((folder) => [
        String(this.#configs.readJson(join(folder, 'package.json'))?.name),
        folder,
      ]),
    );
    const local = this.#localPackages.get(name);
    if (local) return local;

    for (let folder = fromFolder; folder !== dirname(folder); folder = dirname(folder)) {
      const installed = join(folder, 'node_modules', name);
      if (this.#getEntryKind(installed) !== 'folder') continue;
      const realPath = realpathSync(installed);
      const isDependency = realPath.split(sep).includes('node_modules') || name === 'probewright';
      return isDependency ? undefined : realPath;
    }
    return undefined;
  }

  /** Returns the package folders of the nearest npm, Yarn or pnpm workspace above the analysed folder. */
  #listWorkspacePackages(): string[] {
    let folder = dirname(this.#root);
    while (folder !== dirname(folder) && basename(folder) !== 'node_modules') {
      const globs = this.#readWorkspaceGlobs(folder);
      if (globs.length > 0) {
        const matches = picomatch(globs);
        const { packages } = walk(folder, () => false);
        return packages.filter((path) => matches(relative(folder, path).replaceAll(sep, '/')));
      }
      folder = dirname(folder);
    }
    return [];
  }

  /**
   * Returns the workspace globs that a folder declares, without negated ones and without a leading `./` or
   * trailing `/`.
   */
  #readWorkspaceGlobs(folder: string): string[] {
    const { workspaces } = this.#configs.readJson(join(folder, 'package.json')) ?? {};
    const fromPackageJson = [isMapping(workspaces) ? workspaces.packages : workspaces].flat();
    const pnpmFile = join(folder, 'pnpm-workspace.yaml');
    const pnpmText = existsSync(pnpmFile) ? readFileSync(pnpmFile, 'utf8') : '';
    const fromPnpm = [...pnpmText.matchAll(YAML_LIST_ITEM)].map(([, glob]) => glob);
    return [...fromPnpm, ...fromPackageJson]
      .filter((glob): glob is string => typeof glob === 'string' && !glob.startsWith('!'))
      .map((glob) => glob.replace(/^\.\/|\/$/g, ''));
  }
}
