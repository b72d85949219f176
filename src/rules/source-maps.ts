import { readFileSync } from 'node:fs';
import { posix } from 'node:path';
import { pathToFileURL } from 'node:url';

const COMMENT = /^\/\/[#@] sourceMappingURL=(\S+)\s*$/;

/** The address in a file's last source map comment. */
export function mapUrlOf(source: string): string | undefined {
  const at = source.lastIndexOf(' sourceMappingURL=') - 3;
  const end = source.indexOf('\n', at);
  return at < 0 ? undefined : COMMENT.exec(source.slice(at, end === -1 ? undefined : end))?.[1];
}

/** For code that the rewriter has written, whose last line is its map. */
export const withoutMap = (code: string): string => code.slice(0, code.lastIndexOf('//# '));

/** A file's source map as JSON, with its sources relative to that file. Nothing if it cannot be read. */
export function readSourceMap(url: string, path: string): string | undefined {
  try {
    const [, encoding, data] = /^data:[^,]*?(;base64)?,(.*)/.exec(url) ?? [];
    if (data !== undefined)
      return encoding ? Buffer.from(data, 'base64').toString() : decodeURIComponent(data);
    const map = JSON.parse(readFileSync(new URL(url, pathToFileURL(path)), 'utf8'));
    const locate = (source: string) =>
      /^(\/|[a-z][\w+.-]*:)/i.test(source) ? source : posix.join(posix.dirname(url), source);
    const root = map.sourceRoot ? map.sourceRoot.replace(/\/?$/, '/') : '';
    return JSON.stringify({
      ...map,
      sourceRoot: undefined,
      sources: map.sources.map((each: string) => locate(root + each)),
    });
  } catch {
    return undefined;
  }
}
