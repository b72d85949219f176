// A module loader hook that loads the coverage-instrumented copy of a source file in place of the file. Some
// tests import TypeScript sources directly instead of running dist/, and this hook makes them count towards
// code coverage.
import { fileURLToPath } from 'node:url';
import { createPrelude } from './recorder.js';
import { HITS_FILE, readInstrumented } from './sources.js';

export async function load(url, context, nextLoad) {
  const code = url.startsWith('file:') ? readInstrumented(fileURLToPath(url)) : undefined;
  const loaded = await nextLoad(url, context);
  return code === undefined ? loaded : { ...loaded, source: createPrelude(HITS_FILE, 'esm') + code };
}
