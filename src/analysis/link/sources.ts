// Which files are the app, and their summaries.
import { existsSync, readFileSync, statSync } from 'node:fs';
import { basename, dirname, extname, join, relative, sep } from 'node:path';
import { SourceCache } from '../../rules/cache.js';
import { freeHeap, HEAP_PER_CHARACTER } from '../../rules/free-heap.js';
import type { Sources } from '../solver/modules.js';
import type { SourceFile } from '../solver/values.js';
import type { Summary } from '../summary/format.js';
import type * as Summariser from '../summary/summarise.js';
import { Configs } from './configs.js';
import { Resolver } from './resolver.js';
import { isCode, walk } from './walk.js';

const MAX_MEGABYTES = 2;
/** The mean length of a line. */
const MINIFIED = 400;
const TEST = /(^|\/)(__(tests|mocks|fixtures)__|tests?|e2e|spec)\/|\.(test|spec|e2e-spec|stories)\.\w+$/;

export interface Skipped {
  readonly file: string;
  readonly reason: string;
}

export interface SummaryOptions {
  /** The folder for the cache, if there is to be one. */
  readonly cacheIn?: string | undefined;
  readonly directives?: readonly string[];
}

/** A text says why there is none. */
export function summariser({ cacheIn, directives = [] }: SummaryOptions): (path: string) => Summary | string {
  const cache = cacheIn === undefined ? undefined : new SourceCache<Summary | string>(cacheIn);
  return (path) => {
    let source: string;
    try {
      if (statSync(path).size > MAX_MEGABYTES * 2 ** 20) return `it is over ${MAX_MEGABYTES} MB`;
      source = readFileSync(path, 'utf8').replace(/^\uFEFF/, '');
    } catch (error) {
      return `it cannot be read: ${(error as NodeJS.ErrnoException).code}`;
    }
    const code = source.replace(/^\/\/# sourceMappingURL=.*/m, '');
    if (
      /\.min\.\w+$/.test(path) ||
      (code.length > 2000 && code.length / code.split(/\r\n?|\n/).length > MINIFIED)
    )
      return 'it is minified';
    const job = { source, path: `file${extname(path)}`, directives };
    const key = cache?.keyOf(job) ?? '';
    const known = cache?.read(key);
    if (known) return known;
    if (source.length * HEAP_PER_CHARACTER > freeHeap())
      return 'parsing it could exhaust the heap; raise --max-old-space-size';
    let result: Summary | string;
    try {
      result = (require('#dist/summarise') as typeof Summariser).summarise(job);
    } catch (error) {
      const { loc, message } = error as Error & { loc?: { line: number } };
      if (!loc)
        return error instanceof RangeError
          ? 'its code is nested too deeply'
          : `summarising failed with ${error}; report this`;
      result = `line ${loc.line} does not parse: ${message.replace(/\.? \(\d+:\d+\)$/, '')}`;
    }
    cache?.write(key, result);
    return result;
  };
}

export class AppSources implements Sources {
  readonly folder: string;
  readonly files: SourceFile[] = [];
  readonly configs = new Configs();
  /** Tests and build output, which count only where the app imports them. */
  readonly leftOut = new Set<string>();
  readonly #skipped: Skipped[] = [];
  readonly #loaded = new Map<string, SourceFile | undefined>();
  readonly #summarise: (path: string) => Summary | string;
  readonly #resolver: Resolver;

  constructor(folder: string, options: SummaryOptions, onProgress: (done: number, all: number) => void) {
    this.folder = folder;
    this.#summarise = summariser(options);
    const { files, packages } = walk(
      folder,
      (path) => this.#isOutput(path) && Boolean(this.leftOut.add(`${this.#nameOf(path)}/`)),
    );
    this.#resolver = new Resolver(folder, this.configs, packages);
    const all = new Set(files);
    const written = files.filter(
      (path) => !/\.[cm]?jsx?$/.test(path) || !all.has(path.replace(/js(x?)$/, 'ts$1')),
    );
    const own = written.filter((path) => !TEST.test(this.#nameOf(path)));
    const chosen = own.length > 0 ? own : written;
    for (const [at, path] of chosen.entries()) {
      this.#load(path);
      onProgress(at + 1, chosen.length);
    }
    for (const path of files) if (!this.#loaded.has(path)) this.leftOut.add(this.#nameOf(path));
  }

  get skipped(): Skipped[] {
    const configs = [...this.configs.faulty].map(([path, why]) => ({
      file: this.#nameOf(path),
      reason: `it is no JSON: ${why}`,
    }));
    return [...this.#skipped, ...configs];
  }

  resolve(specifier: string, from: SourceFile): ReturnType<Sources['resolve']> {
    const found = this.#resolver.resolve(specifier, dirname(join(this.folder, from.path)));
    if (found === 'package' || found === null) return found ?? undefined;
    return isCode(found) ? this.#load(found) : 'data';
  }

  #nameOf(path: string): string {
    return relative(this.folder, path).replaceAll(sep, '/');
  }

  /** A folder that is built from a source which is there too. */
  #isOutput(path: string): boolean {
    const parent = dirname(path);
    const { outDir, rootDir } = this.configs.tsConfigFor(parent);
    if (basename(path) === 'coverage')
      return existsSync(join(path, 'lcov-report')) || existsSync(join(path, 'index.html'));
    const isNamedSo =
      path === outDir ||
      (/^(dist|build|out)$/.test(basename(path)) && existsSync(join(parent, 'package.json')));
    if (!isNamedSo) return false;
    const source = path === outDir ? (rootDir ?? parent) : join(parent, 'src');
    return existsSync(source) && walk(source, (each) => each === path).files.length > 0;
  }

  #load(path: string): SourceFile | undefined {
    if (this.#loaded.has(path)) return this.#loaded.get(path);
    const [name, summary] = [this.#nameOf(path), this.#summarise(path)];
    const file = typeof summary === 'string' ? undefined : { path: name, summary };
    this.#loaded.set(path, file);
    this.leftOut.delete(name);
    if (file) this.files.push(file);
    else this.#skipped.push({ file: name, reason: summary as string });
    return file;
  }
}
