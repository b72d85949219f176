import { createPrelude } from './recorder.js';
import { HITS_FILE, readInstrumented } from './sources.js';

/** A Rolldown plugin that builds dist/ from copies of the sources that have coverage counters added. */
export function instrumentedSources() {
  return {
    name: 'instrumented-sources',
    load(id) {
      const code = readInstrumented(id);
      return code === undefined ? null : { code, moduleType: 'ts' };
    },
    // The prelude declares the function that records coverage hits. Each output file gets its own copy,
    // because importing the function from a shared module would change which chunks an entry point loads.
    intro: ({ fileName }) => createPrelude(HITS_FILE, fileName.endsWith('.mjs') ? 'esm' : 'cjs'),
  };
}
