import { readFileSync } from 'node:fs';
import { dirname, isAbsolute, join, normalize, posix } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { OriginalSource } from './protocol.js';

const SOURCE_MAP_COMMENT = /^\/\/[#@] sourceMappingURL=(\S+)\s*$/;
const ABSOLUTE_URL = /^(\/|[a-z][\w+.-]*:)/i;
const CODE_FILE = /\.[cm]?[jt]sx?$/;
const DEPENDENCY = /(^|[\\/])node_modules[\\/]/;
/** In bytes. A larger source map is ignored, because decoding it could exhaust the app's heap. */
const MAX_MAP_SIZE = 64 * 2 ** 20;

interface SourceMap {
  readonly sourceRoot?: string;
  readonly sources: readonly (string | null)[];
  readonly sourcesContent?: readonly (string | null)[];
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
 * are made relative to that file. Returns undefined on any error.
 */
export function readSourceMap(url: string, path: string): string | undefined {
  try {
    return JSON.stringify(parseMap(readMapBytes(url, path), url));
  } catch {
    return undefined;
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
 * Returns the original source files of the compiled `code` that contain at least one of `words`. This finds
 * comments that the compiler has removed, such as `//otel:span`, which marks a function for tracing. Each
 * file's text comes from the source map's `sourcesContent`, or from disk if the map embeds no sources. Files
 * under `node_modules` are left out.
 *
 * This runs at start-up for every compiled file of the app, so it avoids the slow work of decoding
 * `mappings`.
 */
export function findOriginalSources(
  code: string | Buffer,
  path: string,
  words: readonly string[],
): OriginalSource[] {
  const url = findSourceMapUrl(code);
  if (url === undefined) return [];
  const hasWord = (text: string | Buffer) => words.some((word) => text.includes(word));
  try {
    const bytes = readMapBytes(url, path);
    if (embedsSources(bytes) && !hasWord(bytes)) return [];
    const { sources, sourcesContent } = parseMap(bytes, url);
    const isEmbedded = sourcesContent?.some((content) => typeof content === 'string') ?? false;
    return sources.flatMap((source, index) => {
      if (source === null || DEPENDENCY.test(source)) return [];
      const sourcePath = resolveSource(source, path);
      const content = isEmbedded ? sourcesContent?.[index] : readCodeFile(sourcePath);
      return typeof content === 'string' && hasWord(content)
        ? [{ index, path: sourcePath, content, isEmbedded }]
        : [];
    });
  } catch {
    // A missing or malformed source map must not stop the app. `probewright doctor` reports the `//otel:span`
    // comments that are lost as a result.
    return [];
  }
}

function readMapBytes(url: string, path: string): Buffer {
  const [header, base64] = /^data:[^,]*?(;base64)?,/.exec(url) ?? [];
  let bytes: Buffer;
  if (header === undefined) bytes = readFileSync(resolveSource(url.replace(/[?#].*/, ''), path));
  else if (base64) bytes = Buffer.from(url.slice(header.length), 'base64');
  else bytes = Buffer.from(decodeURIComponent(url.slice(header.length)));
  if (bytes.length > MAX_MAP_SIZE) throw new RangeError('the source map is too large');
  return bytes;
}

/**
 * Parses a source map, and makes each relative entry of `sources` relative to the compiled file, by prefixing
 * it with the map's folder and `sourceRoot`.
 */
function parseMap(bytes: Buffer, url: string): SourceMap {
  const { sourceRoot, ...map } = JSON.parse(bytes.toString()) as SourceMap;
  const root = sourceRoot ? sourceRoot.replace(/\/?$/, '/') : '';
  const folder = url.startsWith('data:') ? '.' : posix.dirname(url);
  const locate = (source: string) => (isRelativeSource(source) ? posix.join(folder, source) : source);
  const sources = map.sources.map((source) =>
    source === null ? null : locate(isRelativeSource(source) ? root + source : source),
  );
  return { ...map, sources };
}

/**
 * Whether the map embeds its sources, judging by the first item of `sourcesContent`. Avoids parsing the JSON.
 */
function embedsSources(map: Buffer): boolean {
  const start = map.indexOf('"sourcesContent"');
  return start !== -1 && /^"sourcesContent"\s*:\s*\[\s*"/.test(map.toString('latin1', start, start + 64));
}

function readCodeFile(path: string): string | undefined {
  try {
    return CODE_FILE.test(path) ? readFileSync(path, 'utf8') : undefined;
  } catch {
    // The build was deployed without its sources.
    return undefined;
  }
}
