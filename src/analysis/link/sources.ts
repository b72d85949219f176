// Decides which files make up the app, and loads their summaries. A summary is a file's code, reduced to what
// the call-graph analysis needs (see `../summary/format.ts`). Summaries are cached on disk.
import { existsSync, readFileSync, statSync } from 'node:fs';
import { basename, dirname, extname, join, relative, sep } from 'node:path';
import { getFreeHeapBytes, HEAP_PER_CHARACTER } from '../../base/free-heap.js';
import { SourceCache } from '../../rules/cache.js';
import { MAX_FILE_MEGABYTES, MINIFIED_FILE_LENGTH, MINIFIED_LINE_LENGTH } from '../limits.js';
import type { Sources } from '../solver/modules.js';
import type { SourceFile } from '../solver/values.js';
import type { Summary } from '../summary/format.js';
import type * as Summariser from '../summary/summarise.js';
import { ProjectConfigs } from './configs.js';
import { Resolver } from './resolver.js';
import { isCodeFile, walk } from './walk.js';

const TEST_PATH = /(^|\/)(__(tests|mocks|fixtures)__|tests?|e2e|spec)\/|\.(test|spec|e2e-spec|stories)\.\w+$/;
const OUTPUT_FOLDER_NAME = /^(dist|build|out)$/;
const JAVASCRIPT_FILE = /\.[cm]?jsx?$/;
const MINIFIED_FILE = /\.min\.\w+$/;
const SOURCE_MAP_COMMENT = /^\/\/# sourceMappingURL=.*/m;
/** The `(line:column)` at the end of Babel's error messages. */
const ERROR_POSITION = /\.? \(\d+:\d+\)$/;

/** A file that could not be analysed. */
export interface SkippedFile {
  readonly file: string;
  /** A clause for the user, such as `it is minified`. */
  readonly reason: string;
}

export interface SummaryOptions {
  /** The folder in which the cache is kept. Without it, nothing is cached. */
  readonly cacheIn?: string | undefined;
  /** The directives (marker comments such as `//otel:span`) by which the configuration selects functions. */
  readonly directives?: readonly string[];
  /** Whether summaries include line numbers and variable names, for the analysis's debug log. */
  readonly withDebugInfo?: boolean;
}

function isMinified(path: string, source: string): boolean {
  if (MINIFIED_FILE.test(path)) return true;
  // Ignore an inline source map, whose one very long line would make an ordinary file look minified.
  const code = source.replace(SOURCE_MAP_COMMENT, '');
  if (code.length <= MINIFIED_FILE_LENGTH) return false;
  return code.length / code.split(/\r\n?|\n/).length > MINIFIED_LINE_LENGTH;
}

/**
 * Creates a function that returns the summary of the file at a path, or the reason why the file is skipped.
 */
export function createSummariser({
  cacheIn,
  directives = [],
  withDebugInfo = false,
}: SummaryOptions): (path: string) => Summary | string {
  const cache = cacheIn === undefined ? undefined : new SourceCache<Summary | string>(cacheIn);
  return (path) => {
    let source: string;
    try {
      if (statSync(path).size > MAX_FILE_MEGABYTES * 2 ** 20) return `it is over ${MAX_FILE_MEGABYTES} MB`;
      source = readFileSync(path, 'utf8').replace(/^\uFEFF/, '');
    } catch (error) {
      return `it cannot be read: ${(error as NodeJS.ErrnoException).code}`;
    }
    if (isMinified(path, source)) return 'it is minified';

    // The cache key is computed from `job`. `job.path` keeps only the file's extension, so that the cached
    // summary is still found after the file is moved.
    const job = { source, path: `file${extname(path)}`, directives, withDebugInfo };
    const key = cache?.keyOf(job) ?? '';
    const cached = cache?.read(key);
    if (cached) return cached;
    if (source.length * HEAP_PER_CHARACTER > getFreeHeapBytes()) {
      return 'parsing it could exhaust the heap; raise --max-old-space-size';
    }

    let result: Summary | string;
    try {
      result = (require('#dist/summarise') as typeof Summariser).summarise(job);
    } catch (error) {
      // A syntax error (which has a `loc`) is cached, because the same source always causes it. Other
      // failures are returned without caching. A stack overflow, for example, also depends on the size of the
      // stack.
      const { loc, message } = error as Error & { loc?: { line: number } };
      if (!loc && error instanceof RangeError) return 'its code is nested too deeply';
      if (!loc) return `summarising failed with ${error}; report this`;
      result = `line ${loc.line} does not parse: ${message.replace(ERROR_POSITION, '')}`;
    }
    cache?.write(key, result);
    return result;
  };
}

/**
 * The app's source files. These start as the files in `folder`, except for tests and build output. Any other
 * file of the app is added when `resolve` finds that it is imported.
 */
export class AppSources implements Sources {
  readonly folder: string;
  readonly files: SourceFile[] = [];
  readonly configs = new ProjectConfigs();
  /**
   * The relative paths of the files and folders that are not analysed, such as tests and build output. A file
   * is removed from this set if the app turns out to import it.
   */
  readonly leftOut = new Set<string>();
  readonly #skipped: SkippedFile[] = [];
  /** By absolute path. The value is undefined for a skipped file. */
  readonly #loaded = new Map<string, SourceFile | undefined>();
  readonly #summarise: (path: string) => Summary | string;
  readonly #resolver: Resolver;

  constructor(folder: string, options: SummaryOptions, onProgress: (done: number, total: number) => void) {
    this.folder = folder;
    this.#summarise = createSummariser(options);
    const { files, packages } = walk(folder, (subfolder) => {
      const isGenerated = this.#isGeneratedFolder(subfolder);
      if (isGenerated) this.leftOut.add(`${this.#toRelativePath(subfolder)}/`);
      return isGenerated;
    });
    this.#resolver = new Resolver(folder, this.configs, packages);

    const allFiles = new Set(files);
    const hasTypeScriptSibling = (path: string) =>
      JAVASCRIPT_FILE.test(path) && allFiles.has(path.replace(/js(x?)$/, 'ts$1'));
    const sourceFiles = files.filter((path) => !hasTypeScriptSibling(path));
    const nonTestFiles = sourceFiles.filter((path) => !TEST_PATH.test(this.#toRelativePath(path)));
    // Tests are normally left out. But if every source file is a test, the user must want the tests analysed.
    const initialFiles = nonTestFiles.length > 0 ? nonTestFiles : sourceFiles;
    for (const [index, path] of initialFiles.entries()) {
      this.#load(path);
      onProgress(index + 1, initialFiles.length);
    }
    for (const path of files) {
      if (!this.#loaded.has(path)) this.leftOut.add(this.#toRelativePath(path));
    }
  }

  /** The source files and configuration files that could not be used. */
  get skipped(): SkippedFile[] {
    const invalidConfigs = [...this.configs.errors].map(([path, message]) => ({
      file: this.#toRelativePath(path),
      reason: `it is no JSON: ${message}`,
    }));
    return [...this.#skipped, ...invalidConfigs];
  }

  resolve(specifier: string, from: SourceFile): ReturnType<Sources['resolve']> {
    const resolved = this.#resolver.resolve(specifier, dirname(join(this.folder, from.path)));
    if (resolved === null) return undefined;
    if (resolved === 'package') return resolved;
    return isCodeFile(resolved) ? this.#load(resolved) : 'data';
  }

  #toRelativePath(path: string): string {
    return relative(this.folder, path).replaceAll(sep, '/');
  }

  /** Whether a folder is a coverage report, or the output of a build whose sources are present too. */
  #isGeneratedFolder(path: string): boolean {
    const parent = dirname(path);
    const { outDir, rootDir } = this.configs.findTsConfig(parent);
    if (basename(path) === 'coverage') {
      return existsSync(join(path, 'lcov-report')) || existsSync(join(path, 'index.html'));
    }

    let sourceFolder: string;
    if (path === outDir) {
      sourceFolder = rootDir ?? parent;
    } else if (OUTPUT_FOLDER_NAME.test(basename(path)) && existsSync(join(parent, 'package.json'))) {
      sourceFolder = join(parent, 'src');
    } else {
      return false;
    }
    return existsSync(sourceFolder) && walk(sourceFolder, (folder) => folder === path).files.length > 0;
  }

  #load(path: string): SourceFile | undefined {
    if (this.#loaded.has(path)) return this.#loaded.get(path);
    const relativePath = this.#toRelativePath(path);
    const summary = this.#summarise(path);
    this.leftOut.delete(relativePath);

    if (typeof summary === 'string') {
      this.#loaded.set(path, undefined);
      this.#skipped.push({ file: relativePath, reason: summary });
      return undefined;
    }
    const file = { path: relativePath, summary };
    this.#loaded.set(path, file);
    this.files.push(file);
    return file;
  }
}
