// Loaded with the first file that a rule may match. The parser is loaded only when the cache has no answer.
import { basename } from 'node:path';
import { SourceCache } from './cache.js';
import { freeHeap, HEAP_PER_CHARACTER } from './free-heap.js';
import { directiveNames } from './pointcuts.js';
import { type Ahead, type FileRule, IGNORE, type RewriteJob, type Rewritten } from './protocol.js';
import type * as Rewriter from './rewriter/rewrite.js';
import { findOriginalSources, mapUrlOf, readSourceMap, resolveSource } from './source-maps.js';

const MAX_MEGABYTES = 16;

export interface Candidate {
  readonly path: string;
  readonly text: string | Buffer;
  /** What is in the file, if a loader may have changed it. */
  readonly onDisk: string | undefined;
  readonly rules: readonly FileRule[];
  readonly cacheIn: string | undefined;
  readonly ahead: Ahead | undefined;
}

const caches = new Map<string, SourceCache<Rewritten>>();
const untouched = (reason: string): Rewritten => ({
  sites: [],
  problems: [{ message: `no rule is applied to it, because ${reason}` }],
});
const withoutBom = (text: string): string => text.replace(/^\uFEFF/, '');

export function rewriteFile({ path, text, onDisk, rules, cacheIn, ahead }: Candidate): Rewritten {
  if (text.length > MAX_MEGABYTES * 2 ** 20)
    return untouched(`it is over the limit of ${MAX_MEGABYTES} MB; split it, or leave it out of the rules`);
  const source = withoutBom(text.toString());
  const url = mapUrlOf(source);
  const written = onDisk === undefined || withoutBom(onDisk) === source ? undefined : withoutBom(onDisk);
  const given = written === undefined ? undefined : ahead?.earlierMap?.();
  const map = given ?? mapOf(source, path);

  const directives = directiveNames(rules);
  const isDropped = (name: string) => written?.includes(name) && !source.includes(name);
  if (map === undefined && directives.some(isDropped))
    return untouched(
      'a loader has dropped its comments and left no source map; turn source maps on in that loader',
    );
  const hasLoaderMap =
    url?.startsWith('data:') && map !== undefined && written !== undefined && !isChained(map, written, path);
  const selectIn = given || hasLoaderMap ? written : undefined;
  const buildMap = selectIn === undefined ? map : mapOf(selectIn, path);
  // The cache key is a hash of the job, so it covers the source maps and the original sources as well.
  const job: RewriteJob = {
    path,
    source,
    map,
    written: selectIn,
    buildMap,
    originals: findOriginalSources(selectIn ?? source, path, [IGNORE, ...directives]),
    rules,
    ahead,
  };
  if (cacheIn === undefined) return attempt(job).result;

  const cache = caches.get(cacheIn) ?? new SourceCache<Rewritten>(cacheIn);
  caches.set(cacheIn, cache);
  const key = cache.keyOf(job);
  const known = cache.read(key);
  if (known) return known;
  const { result, isRepeatable } = attempt(job);
  if (isRepeatable) cache.write(key, result);
  return result;
}

function mapOf(code: string, path: string): string | undefined {
  const url = mapUrlOf(code);
  return url === undefined ? undefined : readSourceMap(url, path);
}

/** Whether a loader's source map leads past the file on disk to that file's own sources, as Babel's does. */
function isChained(loaderMap: string, written: string, path: string): boolean {
  if (mapUrlOf(written) === undefined) return false;
  const { sources } = JSON.parse(loaderMap) as { sources: (string | null)[] };
  return !sources.some((source) => source !== null && resolveSource(source, path).includes(basename(path)));
}

function attempt(job: RewriteJob): { result: Rewritten; isRepeatable?: true } {
  // Running out of heap cannot be caught.
  const texts = [job.source, job.written ?? '', ...(job.originals ?? []).map(({ content }) => content)];
  const needed = texts.reduce((sum, { length }) => sum + length, 0) * HEAP_PER_CHARACTER;
  if (needed > freeHeap())
    return {
      result: untouched(
        `parsing it may take ${Math.ceil(needed / 2 ** 20)} MB of heap; raise --max-old-space-size`,
      ),
    };
  try {
    return { result: (require('#dist/rewriter') as typeof Rewriter).rewrite(job), isRepeatable: true };
  } catch (error) {
    const reason =
      error instanceof RangeError
        ? 'its code is nested too deeply'
        : `rewriting failed with ${error}; report this`;
    return { result: untouched(reason) };
  }
}
