import { readFileSync } from 'node:fs';
import { findSourceMapUrl, parseMap, readMapBytes, resolveSource } from '../source-maps/files.js';
import type { OriginalSource } from './protocol.js';

const CODE_FILE = /\.[cm]?[jt]sx?$/;
const DEPENDENCY = /(^|[\\/])node_modules[\\/]/;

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
