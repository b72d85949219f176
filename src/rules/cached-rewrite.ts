// Prepares a file for the rewriter (`rewriter/rewrite.ts`), which inserts tracing code into functions.
// "Rules", which come from `.otel.yml` or a probe, select those functions. Some rules select the functions
// that are marked with a "directive", which is a comment such as `//otel:span`.
//
// This module checks size limits, collects source maps and consults the cache. It is loaded with the first
// file that a rule may match. The rewriter and its parser load only on a cache miss.
import { basename } from 'node:path';
import { getFreeHeapBytes, HEAP_PER_CHARACTER } from '../base/free-heap.js';
import { findSourceMapUrl, readSourceMap, resolveSource } from '../source-maps/files.js';
import { SourceCache } from './cache.js';
import { findOriginalSources } from './original-sources.js';
import { directiveNames } from './pointcuts.js';
import {
  type AheadOfTimeOptions,
  type FileRule,
  IGNORE_DIRECTIVE,
  type RewriteJob,
  type Rewritten,
} from './protocol.js';
import type * as Rewriter from './rewriter/rewrite.js';

/** Larger files are not rewritten, because parsing them would take too much time and heap. */
const MAX_MEGABYTES = 16;

export interface RewriteRequest {
  readonly path: string;
  /** The code that is about to run, possibly after a loader such as tsx has compiled it. */
  readonly text: string | Buffer;
  /** The file's content on disk. It is provided only if a loader may have changed the code. */
  readonly onDisk: string | undefined;
  readonly rules: readonly FileRule[];
  /** The folder that contains the cache. Undefined disables caching. */
  readonly cacheIn: string | undefined;
  /** Set if the file is rewritten at build time, and not as it loads. */
  readonly ahead: AheadOfTimeOptions | undefined;
}

const caches = new Map<string, SourceCache<Rewritten>>();
const createSkippedResult = (reason: string): Rewritten => ({
  sites: [],
  problems: [{ message: `no rule is applied to it, because ${reason}` }],
});
const withoutBom = (text: string): string => text.replace(/^\uFEFF/, '');

export function rewriteFile({ path, text, onDisk, rules, cacheIn, ahead }: RewriteRequest): Rewritten {
  if (text.length > MAX_MEGABYTES * 2 ** 20) {
    return createSkippedResult(
      `it is over the limit of ${MAX_MEGABYTES} MB; split it, or leave it out of the rules`,
    );
  }
  const source = withoutBom(text.toString());
  const url = findSourceMapUrl(source);
  // `uncompiled` is the content of the file on disk. It is undefined unless a loader has changed the code.
  const diskSource = onDisk === undefined ? undefined : withoutBom(onDisk);
  const uncompiled = diskSource === source ? undefined : diskSource;
  const bundlerMap = uncompiled === undefined ? undefined : ahead?.earlierMap?.();
  const map = bundlerMap ?? findSourceMap(source, path);

  const directives = directiveNames(rules);
  const isDropped = (name: string) => uncompiled?.includes(name) && !source.includes(name);
  if (map === undefined && directives.some(isDropped)) {
    return createSkippedResult(
      'a loader has dropped its comments and left no source map; turn source maps on in that loader',
    );
  }
  const hasLoaderMap =
    url?.startsWith('data:') &&
    map !== undefined &&
    uncompiled !== undefined &&
    !isChained(map, uncompiled, path);
  // A loader may drop the comments that hold directives, so it is better to match rules against the file on
  // disk. That works only if a source map leads from the compiled code back to that file. If there is such a
  // map, `selectionSource` is the text on disk. Otherwise it is undefined, and `source` is used.
  const selectionSource = bundlerMap || hasLoaderMap ? uncompiled : undefined;
  const buildMap = selectionSource === undefined ? map : findSourceMap(selectionSource, path);
  // The cache key is a hash of `job`, so a change to a source map or an original source causes a cache miss.
  const job: RewriteJob = {
    path,
    source,
    map,
    uncompiled: selectionSource,
    buildMap,
    originals: findOriginalSources(selectionSource ?? source, path, [IGNORE_DIRECTIVE, ...directives]),
    rules,
    ahead,
  };
  if (cacheIn === undefined) return tryRewrite(job).result;

  const cache = caches.get(cacheIn) ?? new SourceCache<Rewritten>(cacheIn);
  caches.set(cacheIn, cache);
  const key = cache.keyOf(job);
  const cached = cache.read(key);
  if (cached) return cached;
  const { result, isRepeatable } = tryRewrite(job);
  if (isRepeatable) cache.write(key, result);
  return result;
}

function findSourceMap(code: string, path: string): string | undefined {
  const url = findSourceMapUrl(code);
  return url === undefined ? undefined : readSourceMap(url, path);
}

/**
 * Whether the loader's source map points at earlier sources, and not at the file on disk. This happens if the
 * file on disk is itself a compiler's output with a source map, and the loader merges the two maps, as Babel
 * does.
 */
function isChained(loaderMap: string, uncompiled: string, path: string): boolean {
  if (findSourceMapUrl(uncompiled) === undefined) return false;
  const { sources } = JSON.parse(loaderMap) as { sources: (string | null)[] };
  return !sources.some((source) => source !== null && resolveSource(source, path).includes(basename(path)));
}

/**
 * Runs the rewriter. `isRepeatable` means that the result can be cached. If the rewriter throws or there is
 * too little heap to run it, `result.problems` says so. Such a result is not repeatable, because it may
 * depend on how much heap or stack was free.
 */
function tryRewrite(job: RewriteJob): { result: Rewritten; isRepeatable?: true } {
  // Running out of heap would crash the process, so estimate the memory that is needed first.
  const texts = [job.source, job.uncompiled ?? '', ...(job.originals ?? []).map(({ content }) => content)];
  const needed = texts.reduce((sum, { length }) => sum + length, 0) * HEAP_PER_CHARACTER;
  if (needed > getFreeHeapBytes()) {
    return {
      result: createSkippedResult(
        `parsing it may take ${Math.ceil(needed / 2 ** 20)} MB of heap; raise --max-old-space-size`,
      ),
    };
  }
  try {
    return { result: (require('#dist/rewriter') as typeof Rewriter).rewrite(job), isRepeatable: true };
  } catch (error) {
    const reason =
      error instanceof RangeError
        ? 'its code is nested too deeply'
        : `rewriting failed with ${error}; report this`;
    return { result: createSkippedResult(reason) };
  }
}
