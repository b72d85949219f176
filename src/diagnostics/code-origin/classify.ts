// Decides what a stack frame means in the search for the app's calling line. Decisions are cached by file and
// position, so source maps and files are read only the first time that a line makes a call.

import { isAbsolute } from 'node:path';
import { bundles } from '../../../hooks/index.js';
import { isAgentFile } from '../../base/agent-files.js';
import { warn } from '../../base/diag.js';
import { toPath } from '../../source-maps/files.js';
import { type CodeLocation, toOriginalLocation } from '../../source-maps/index.js';
import { loadMap } from '../../source-maps/load.js';
import { getQualifiedName } from '../stacks/call-sites.js';
import { isLibraryFile } from '../stacks/library-files.js';
import { looksBundled, passesControlOn } from './source-text.js';

/** Ends the search: the frame's callers did not ask for the work, or may be either app or library code. */
export const BOUNDARY = Symbol('boundary');
/** A location in the app, `BOUNDARY`, or null for a frame to skip. */
type Verdict = CodeLocation | typeof BOUNDARY | null;

/** The most files and positions in the cache. Only generated code fills the cache, which is then emptied. */
const MAX_CACHE_ENTRIES = 50_000;
/**
 * The functions of Node and the agent that run a stored callback in the context in which it was stored. The
 * callers of these functions only triggered the callback, as a request does by releasing a connection.
 */
const RESTORES_CONTEXT = /^(runInAsyncScope|runStoredCallback|contextWrapper)$/;

/** For each file, the verdicts by position, or null if all frames in the file are skipped. */
const files = new Map<string, Map<number, Verdict> | null>();
let cacheEntries = 0;

export function classifyFrame(site: NodeJS.CallSite): Verdict {
  const file = site.getFileName();
  if (!file) return null;
  let positions = files.get(file);
  if (positions === undefined) {
    positions = isSkippedFile(file) ? null : new Map();
    remember(files, file, positions);
  }
  if (positions === null) return null;
  const position = site.getPosition();
  let verdict = positions.get(position);
  if (verdict === undefined) {
    verdict = decide(site, file);
    remember(positions, position, verdict);
  }
  return verdict;
}

function remember<Key, Value>(cache: Map<Key, Value>, key: Key, value: Value): void {
  if (++cacheEntries > MAX_CACHE_ENTRIES) {
    files.clear();
    cacheEntries = 0;
  }
  cache.set(key, value);
}

const mayRestoreContext = (file: string): boolean => file === 'node:async_hooks' || isAgentFile(file);

function isSkippedFile(file: string): boolean {
  if (mayRestoreContext(file)) return false;
  // Node's modules, WebAssembly and evaluated code have no path.
  const path = toPath(file);
  return !isAbsolute(path) || isLibraryFile(path);
}

function decide(site: NodeJS.CallSite, file: string): Verdict {
  if (mayRestoreContext(file)) return RESTORES_CONTEXT.test(site.getFunctionName() ?? '') ? BOUNDARY : null;
  const running = {
    file: toPath(file),
    line: site.getLineNumber() ?? 0,
    column: site.getColumnNumber() ?? 0,
    functionName: getQualifiedName(site),
  };
  // `Promise.all` is a frame without a position.
  if (running.line === 0) return null;
  const unmapped = { ...running, file };
  const original = toOriginalLocation(unmapped);
  if (loadMap(file)) {
    // Code that the map does not cover is a compiler's helper.
    if (original === unmapped || isLibraryFile(original.file)) return null;
    return passesControlOn(original, running) ? BOUNDARY : original;
  }
  if (bundles.isInUse || looksBundled(running)) {
    warn(
      `traces.code-origin cannot tell the app from its libraries in ${running.file}, ` +
        'so spans get no line from it; deploy the bundle with its source map',
    );
    return BOUNDARY;
  }
  return passesControlOn(running, running) ? BOUNDARY : running;
}
