import { createPrelude } from './recorder.js';
import { HITS_FILE, readInstrumented } from './sources.js';

/** A rolldown plugin that builds dist/ from the instrumented copies of the sources. */
export function instrumentedSources() {
  return {
    name: 'instrumented-sources',
    load(id) {
      const code = readInstrumented(id);
      return code === undefined ? null : { code, moduleType: 'ts' };
    },
    // Each output file gets its own hit function. An imported one would change which chunks an entry loads.
    intro: ({ fileName }) => createPrelude(HITS_FILE, fileName.endsWith('.mjs') ? 'esm' : 'cjs'),
  };
}
