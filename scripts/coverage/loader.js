// A module loader hook that replaces a source file with its copy that is instrumented for code coverage.
// Tests that import TypeScript sources directly, instead of running dist/, then count towards the coverage
// too.
import { fileURLToPath } from 'node:url';
import { createPrelude } from './recorder.js';
import { HITS_FILE, readInstrumented } from './sources.js';

export async function load(url, context, nextLoad) {
  const code = url.startsWith('file:') ? readInstrumented(fileURLToPath(url)) : undefined;
  const loaded = await nextLoad(url, context);
  return code === undefined ? loaded : { ...loaded, source: createPrelude(HITS_FILE, 'esm') + code };
}
