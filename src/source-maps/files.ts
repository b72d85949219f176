// Finds, reads and parses the source map of a compiled file, without decoding its `mappings`.
import { readFileSync, statSync } from 'node:fs';
import { dirname, isAbsolute, join, normalize, posix } from 'node:path';
import { fileURLToPath } from 'node:url';

const SOURCE_MAP_COMMENT = /^\/\/[#@] sourceMappingURL=(\S+)\s*$/;
const ABSOLUTE_URL = /^(\/|[a-z][\w+.-]*:)/i;
/** In bytes. A larger source map or compiled file is not read, because it could exhaust the app's heap. */
const MAX_FILE_SIZE = 64 * 2 ** 20;

export interface SourceMapJson {
  readonly sourceRoot?: string;
  readonly sources: readonly (string | null)[];
  readonly sourcesContent?: readonly (string | null)[];
  readonly names?: readonly string[];
  readonly mappings?: string;
  /** Only an index map has sections. Each is the map of the generated code from `offset` on. */
  readonly sections?: readonly {
    readonly offset: { readonly line: number; readonly column: number };
    readonly map: SourceMapJson;
  }[];
}

/** Returns the URL in a file's last source map comment. */
export function findSourceMapUrl(source: string | Buffer): string | undefined {
  const start = source.lastIndexOf(' sourceMappingURL=') - '//#'.length;
  if (start < 0) return undefined;
  const end = source.indexOf('\n', start);
  return SOURCE_MAP_COMMENT.exec(source.slice(start, end === -1 ? undefined : end).toString())?.[1];
}

/**
 * Removes the trailing source map comment that Probewright appends when it instruments a file. `code` must
 * end with that comment.
 */
export const withoutMap = (code: string): string => code.slice(0, code.lastIndexOf('//# '));

/**
 * Returns, as JSON, the source map at `url` for the compiled file at `path`. Relative entries of `sources`
 * are made relative to that file. Returns undefined for an index map, and on any error.
 */
export function readSourceMap(url: string, path: string): string | undefined {
  try {
    const map = parseMap(readMapBytes(url, path), url);
    return map.sections ? undefined : JSON.stringify(map);
  } catch {
    return undefined;
  }
}

/** Converts a `file:` URL to a path, and returns anything else unchanged. */
export function toPath(file: string): string {
  try {
    return file.startsWith('file:') ? fileURLToPath(file) : file;
  } catch {
    // The URL is not a valid path on this platform.
    return file;
  }
}

/** Whether an entry of a source map's `sources` is relative to the compiled file. */
export const isRelativeSource = (source: string): boolean => !ABSOLUTE_URL.test(source);

/**
 * Resolves the URL of a source map, or an entry of its `sources`, to a path. A URL that names no file, such
 * as `webpack://…`, is returned unchanged.
 */
export function resolveSource(source: string, compiledPath: string): string {
  try {
    if (source.startsWith('file:')) return fileURLToPath(source);
    if (isAbsolute(source)) return normalize(source);
    return isRelativeSource(source) ? join(dirname(compiledPath), decodeURIComponent(source)) : source;
  } catch {
    // TypeScript does not percent-encode sources, so a `%` may be part of the file's name.
    return isRelativeSource(source) ? join(dirname(compiledPath), source) : source;
  }
}

/**
 * Reads a file whose path comes from a stack trace or a source map comment. Throws unless it is a regular
 * file of a bounded size, because reading a pipe or a device could block forever.
 */
export function readRegularFile(path: string): Buffer {
  const stats = statSync(path);
  if (!stats.isFile()) throw new TypeError(`${path} is not a regular file`);
  if (stats.size > MAX_FILE_SIZE) throw new RangeError(`${path} is over ${MAX_FILE_SIZE / 2 ** 20} MB`);
  return readFileSync(path);
}

/** Returns the content of the source map at `url`, for the compiled file at `path`. Throws on any error. */
export function readMapBytes(url: string, path: string): Buffer {
  const [header, base64] = /^data:[^,]*?(;base64)?,/.exec(url) ?? [];
  let bytes: Buffer;
  if (header === undefined) bytes = readRegularFile(resolveSource(url.replace(/[?#].*/, ''), path));
  else if (base64) bytes = Buffer.from(url.slice(header.length), 'base64');
  else bytes = Buffer.from(decodeURIComponent(url.slice(header.length)));
  if (bytes.length > MAX_FILE_SIZE) throw new RangeError('the source map is too large');
  return bytes;
}

/**
 * Parses a source map, and makes each relative entry of `sources` relative to the compiled file, by prefixing
 * it with the map's folder and `sourceRoot`.
 */
export function parseMap(bytes: Buffer, url: string): SourceMapJson {
  const folder = url.startsWith('data:') ? '.' : posix.dirname(url);
  return withSourcesIn(folder, JSON.parse(bytes.toString()));
}

/** Prefixes each relative entry of `sources` with `folder` and the map's `sourceRoot`. */
export function withSourcesIn(folder: string, { sourceRoot, ...map }: SourceMapJson): SourceMapJson {
  if (map.sections) {
    const sections = map.sections.map(({ offset, map }) => ({ offset, map: withSourcesIn(folder, map) }));
    return { ...map, sources: [], sections };
  }
  const root = sourceRoot ? sourceRoot.replace(/\/?$/, '/') : '';
  const locate = (source: string) => (isRelativeSource(source) ? posix.join(folder, source) : source);
  const sources = map.sources.map((source) =>
    source === null ? null : locate(isRelativeSource(source) ? root + source : source),
  );
  return { ...map, sources };
}
