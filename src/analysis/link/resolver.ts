// Node's and TypeScript's resolution, without anything installed or built.
import { existsSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { basename, dirname, join, relative, resolve, sep } from 'node:path';
import picomatch from 'picomatch';
import { isMapping, type Values } from '../../config/values.js';
import { remember } from '../solver/agenda.js';
import type { Configs } from './configs.js';
import { walk } from './walk.js';

const EXTENSIONS = ['.ts', '.tsx', '.js', '.jsx', '.mts', '.mjs', '.cts', '.cjs', '.json'];

/** The targets of a key in `exports`, `imports` or `paths`, under every condition, as any may lead to the source. */
function targetsIn(table: Values, wanted: string): string[] {
  const flat = (target: unknown): string[] =>
    typeof target === 'string'
      ? [target]
      : Object.entries(Object(target)).flatMap(([key, inner]) =>
          key === 'types' || key === 'browser' ? [] : flat(inner),
        );
  if (Object.hasOwn(table, wanted)) return flat(table[wanted]);
  const [best] = Object.keys(table)
    .map((key) => ({ key, parts: key.split('*') as [string, string] }))
    .filter(
      ({ parts }) =>
        parts.length === 2 && wanted.startsWith(parts[0]) && wanted.slice(parts[0].length).endsWith(parts[1]),
    )
    .sort((a, b) => b.parts[0].length - a.parts[0].length);
  const middle = best && wanted.slice(best.parts[0].length, wanted.length - best.parts[1].length);
  return best ? flat(table[best.key]).map((target) => target.replaceAll('*', () => middle as string)) : [];
}

export class Resolver {
  readonly #configs: Configs;
  readonly #root: string;
  readonly #kinds = new Map<string, 'file' | 'folder' | 'none'>();
  readonly #known = new Map<string, string | null>();
  #workspaces: Map<string, string> | undefined;
  readonly #inner: readonly string[];

  /** `packages` are the folders with a package.json within the analysed one. */
  constructor(root: string, configs: Configs, packages: readonly string[]) {
    this.#root = root;
    this.#configs = configs;
    this.#inner = packages;
  }

  /** The path of a file, `package` for a dependency, or null. */
  resolve(specifier: string, folder: string): string | null {
    return remember(
      this.#known,
      `${folder}\0${specifier}`,
      () => this.#resolve(specifier.replace(/(?<=.)[?#].*/, ''), folder) ?? null,
    );
  }

  #resolve(specifier: string, folder: string): string | undefined {
    if (isBuiltin(specifier) || specifier.startsWith('node:')) return 'package';
    if (/^\.\.?(\/|$)/.test(specifier)) return this.#fileAt(resolve(folder, specifier));
    const { baseUrl, paths } = this.#configs.tsConfigFor(folder);
    const owner = this.#configs.packageAround(folder);
    const aliased = [
      ...(paths
        ? targetsIn(paths.table, specifier).map((target) => resolve(baseUrl ?? paths.folder, target))
        : []),
      ...(baseUrl ? [resolve(baseUrl, specifier)] : []),
      ...(owner && isMapping(owner.json.imports)
        ? targetsIn(owner.json.imports, specifier).map((target) => resolve(owner.folder, target))
        : []),
    ];
    const found = this.#first(
      aliased.filter((path) => !relative(this.#root, path).split(sep).includes('node_modules')),
    );
    if (found) return found;

    const [, name, subpath = ''] = /^((?:@[\w.-]+\/)?\w[\w.-]*)(\/.*)?$/.exec(specifier) ?? [];
    if (name === undefined) return undefined;
    const home =
      owner?.json.name === name && owner.json.exports ? owner.folder : this.#workspaceOf(name, folder);
    return (home && this.#inPackage(home, `.${subpath}`)) ?? 'package';
  }

  #inPackage(folder: string, subpath: string): string | undefined {
    const { exports, main, module } = this.#configs.json(join(folder, 'package.json')) ?? {};
    const table =
      isMapping(exports) && Object.keys(exports).some((key) => key.startsWith('.'))
        ? exports
        : { '.': exports ?? [main, module] };
    const fallbacks = subpath === '.' ? ['./index', './src/index'] : [subpath, `./src/${subpath}`];
    return this.#first(
      [...targetsIn(table, subpath), ...fallbacks].map((target) => resolve(folder, target)),
      false,
    );
  }

  #first(paths: readonly string[], mayBePackage = true): string | undefined {
    for (const path of paths) {
      const found = this.#fileAt(path, mayBePackage);
      if (found) return found;
    }
    return undefined;
  }

  /** The source comes before what has been built from it. */
  #fileAt(path: string, mayBePackage = true): string | undefined {
    for (const each of [...this.#sourcesOf(path), path]) {
      const typed = each.replace(/\.([cm]?)jsx?$/, '.$1ts');
      const file = [typed, `${typed}x`, each, ...EXTENSIONS.map((ending) => each + ending)].find(
        (one) => this.#kindOf(one) === 'file',
      );
      if (file) return file;
      if (this.#kindOf(each) !== 'folder') continue;
      const inside =
        mayBePackage && this.#kindOf(join(each, 'package.json')) === 'file'
          ? this.#inPackage(each, '.')
          : undefined;
      const index =
        inside ??
        EXTENSIONS.map((ending) => join(each, `index${ending}`)).find((one) => this.#kindOf(one) === 'file');
      if (index) return index;
    }
    // Types alone.
    return [`${path.replace(/\.js$/, '')}.d.ts`, join(path, 'index.d.ts')].find(
      (one) => this.#kindOf(one) === 'file',
    );
  }

  #sourcesOf(path: string): string[] {
    const owner = this.#configs.packageAround(dirname(path));
    if (!owner) return [];
    const { outDir = join(owner.folder, 'dist'), rootDir } = this.#configs.tsConfigFor(owner.folder);
    if (!path.startsWith(outDir + sep)) return [];
    return (rootDir ? [rootDir] : [join(owner.folder, 'src'), owner.folder]).map((folder) =>
      join(folder, relative(outDir, path)),
    );
  }

  #kindOf(path: string): 'file' | 'folder' | 'none' {
    return remember(this.#kinds, path, () => {
      try {
        const stats = statSync(path, { throwIfNoEntry: false });
        return stats?.isFile() ? 'file' : stats?.isDirectory() ? 'folder' : 'none';
      } catch {
        return 'none';
      }
    });
  }

  /** A package that is part of the app: one within it, one of its workspace, or one that is linked in. */
  #workspaceOf(name: string, from: string): string | undefined {
    this.#workspaces ??= new Map(
      [...this.#siblings(), ...this.#inner].map((folder) => [
        String(this.#configs.json(join(folder, 'package.json'))?.name),
        folder,
      ]),
    );
    const known = this.#workspaces.get(name);
    if (known) return known;
    for (let folder = from; folder !== dirname(folder); folder = dirname(folder)) {
      const link = join(folder, 'node_modules', name);
      if (this.#kindOf(link) !== 'folder') continue;
      const real = realpathSync(link);
      return real.split(sep).includes('node_modules') || name === 'probewright' ? undefined : real;
    }
    return undefined;
  }

  #siblings(): string[] {
    for (
      let folder = dirname(this.#root);
      folder !== dirname(folder) && basename(folder) !== 'node_modules';
      folder = dirname(folder)
    ) {
      const { workspaces } = this.#configs.json(join(folder, 'package.json')) ?? {};
      const pnpm = join(folder, 'pnpm-workspace.yaml');
      const listed = existsSync(pnpm)
        ? [...readFileSync(pnpm, 'utf8').matchAll(/^\s*-\s*["']?([^\s"'#]+)/gm)].map(([, glob]) => glob)
        : [];
      const globs = [...listed, ...[isMapping(workspaces) ? workspaces.packages : workspaces].flat()].filter(
        (glob) => typeof glob === 'string' && !glob.startsWith('!'),
      );
      if (globs.length === 0) continue;
      const fits = picomatch((globs as string[]).map((glob) => glob.replace(/^\.\/|\/$/g, '')));
      const top = folder;
      return walk(top, () => false).packages.filter((each) => fits(relative(top, each).replaceAll(sep, '/')));
    }
    return [];
  }
}
