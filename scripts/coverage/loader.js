// A module hook that passes the instrumented copy of a source file to tsx, so that in-process tests count.
import { fileURLToPath } from 'node:url';
import { createPrelude } from './recorder.js';
import { HITS_FILE, readInstrumented } from './sources.js';

export async function load(url, context, nextLoad) {
  const code = url.startsWith('file:') ? readInstrumented(fileURLToPath(url)) : undefined;
  const loaded = await nextLoad(url, context);
  return code === undefined ? loaded : { ...loaded, source: createPrelude(HITS_FILE, 'esm') + code };
}
