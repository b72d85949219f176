// Finds the source map of the code that is running for a file, and caches it in decoded form.
import Module from 'node:module';
import { isAbsolute, join } from 'node:path';
import { inlineMaps } from '../../hooks/inline-maps.js';
import { describeError, warn } from '../base/diag.js';
import { getFreeHeapBytes } from '../base/free-heap.js';
import {
  findSourceMapUrl,
  parseMap,
  readMapBytes,
  readRegularFile,
  resolveSource,
  type SourceMapJson,
  toPath,
  withSourcesIn,
} from './files.js';
import { FunctionNames } from './function-names.js';
import { Mappings } from './mappings.js';

/** The most files in the cache, counting those without a map. The least recently used are dropped. */
const MAX_CACHED_FILES = 2000;
/** The most bytes of decoded maps and generated code in the cache, unless a single file needs more. */
const MAX_CACHED_BYTES = 64 * 2 ** 20;
/** The heap needed to parse a map, per byte: its text and the parsed strings, both possibly in UTF-16. */
const HEAP_PER_MAP_BYTE = 4;
/** Matches the prefix that webpack gives a source's path, such as `webpack://shop/./`. */
const WEBPACK_PREFIX = /^webpack:\/\/(?:@[^/]+\/)?[^/]*\/(?:\.\/)?/;
/** Matches the innermost package folder in a path. A folder such as `.cache` may hold the app's own code. */
const PACKAGE_FOLDER = /^.*[\\/]node_modules[\\/](?:@[^\\/]+[\\/])?[^.\\/][^\\/]*[\\/]/;
/** Matches the start of a source that leads out of a folder: a URL's scheme, a drive, slashes and `../`. */
const PATH_ROOT = /^(?:[a-z][\w+.-]*:|\.{0,2}[\\/])+/i;
const NEEDS_COMPILING = /\.([cm]?ts|[jt]sx)$/;

export interface LoadedMap {
  readonly mappings: Mappings;
  /** The path of each source. webpack's are relative to the folder in which it ran. */
  readonly paths: readonly string[];
  /** Undefined if the map renames nothing, or the generated code is not available. */
  readonly names: FunctionNames | undefined;
  /** Whether only this thread has the map, because the code was compiled or rewritten as it loaded. */
  readonly isInMemory: boolean;
  readonly byteLength: number;
}

const cache = new Map<string, LoadedMap | undefined>();
let cachedBytes = 0;

/** Returns the source map for a path or a `file:` URL, or undefined if it has no usable map. */
export function loadMap(file: string): LoadedMap | undefined {
  const map = cache.has(file) ? cache.get(file) : tryLoad(file);
  if (!cache.delete(file)) cachedBytes += map?.byteLength ?? 0;
  cache.set(file, map);
  for (const [oldest, dropped] of cache) {
    if (oldest === file || (cache.size <= MAX_CACHED_FILES && cachedBytes <= MAX_CACHED_BYTES)) break;
    cache.delete(oldest);
    cachedBytes -= dropped?.byteLength ?? 0;
  }
  return map;
}

/** Whether `loadMap` would find the file's map in memory. Reads no file. */
export function hasMapInMemory(file: string): boolean {
  if (cache.has(file)) return cache.get(file)?.isInMemory === true;
  return inlineMaps.findCode(toPath(file)) !== undefined || findNodesMap(file) !== undefined;
}

/**
 * Node has a module's map if source maps were enabled when the module loaded, as they are under tsx. Node is
 * not asked about a script that runs as it is on disk, because its decoder needs much more time and heap.
 */
function findNodesMap(file: string): Module.SourceMap | undefined {
  const path = toPath(file);
  const mayBeCompiled = NEEDS_COMPILING.test(path) || inlineMaps.findCode(path) !== undefined;
  return mayBeCompiled && isAbsolute(path) ? Module.findSourceMap(file) : undefined;
}

function tryLoad(file: string): LoadedMap | undefined {
  const path = toPath(file);
  if (!isAbsolute(path)) return undefined;
  try {
    // A loader that runs after the module hooks may compile the code again, so Node's map comes first.
    const nodesMap = findNodesMap(file)?.payload;
    const codeInMemory = inlineMaps.findCode(path);
    if (nodesMap) {
      const json = withSourcesIn('.', nodesMap);
      return decode(json, path, codeInMemory ?? readCodeWithMap(path), true);
    }
    const code = codeInMemory ?? readCodeWithMap(path);
    const url = code === undefined ? undefined : findSourceMapUrl(code);
    if (url === undefined) return undefined;
    const bytes = readMapBytes(url, path);
    if (bytes.length * HEAP_PER_MAP_BYTE > getFreeHeapBytes()) throw new Error('too little heap is free');
    return decode(parseMap(bytes, url), path, code, codeInMemory !== undefined);
  } catch (error) {
    // Many builds and packages are deployed without the maps that their comments name.
    if ((error as NodeJS.ErrnoException).code !== 'ENOENT' && !path.includes('node_modules')) {
      warn(
        `the source map of ${path} cannot be used: ${describeError(error)}; ` +
          'its stack frames show the compiled code until the map is rebuilt, or made smaller',
      );
    }
    return undefined;
  }
}

/** Returns the content of a file that has a source map comment. */
function readCodeWithMap(path: string): string | undefined {
  // Reading a Windows network path contacts its host, and a path may come from the text of an error.
  if (/^[\\/]{2}/.test(path) && !(process.argv[1] ?? '').startsWith(path.slice(0, path.indexOf('\\', 2)))) {
    return undefined;
  }
  try {
    const bytes = readRegularFile(path);
    return findSourceMapUrl(bytes) === undefined ? undefined : bytes.toString();
  } catch (error) {
    if (error instanceof RangeError) throw error;
    // The module has no file, or the permission model forbids reading it.
    return undefined;
  }
}

function decode(json: SourceMapJson, path: string, code: string | undefined, isInMemory: boolean): LoadedMap {
  const mappings = new Mappings(json);
  const paths = mappings.sources.map((source) => locateSource(source ?? '', path));
  const hasNames = code !== undefined && (json.sections !== undefined || Boolean(json.names?.length));
  const names = hasNames ? new FunctionNames(code, mappings) : undefined;
  return {
    mappings,
    paths,
    names,
    isInMemory,
    byteLength: mappings.byteLength + (hasNames ? code.length : 0),
  };
}

/**
 * Returns the path of a source of the compiled file at `path`. The sources of an installed package are kept
 * within its folder, so that they are not taken for the app's files. A package's maps describe the folders in
 * which it was built: TypeORM's, for example, would lead to the app's own `src` folder.
 */
function locateSource(source: string, path: string): string {
  const located = withoutWebpackPrefix(resolveSource(source, path));
  const [packageFolder] = PACKAGE_FOLDER.exec(path) ?? [];
  if (packageFolder === undefined || located.startsWith(packageFolder)) return located;
  return join(packageFolder, withoutWebpackPrefix(source).replace(PATH_ROOT, ''));
}

export const withoutWebpackPrefix = (source: string): string => source.replace(WEBPACK_PREFIX, '');
