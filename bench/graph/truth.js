import { join } from 'node:path';
import { cached } from './cache.js';
import { readObservations } from './observations.js';
import { traceSubject } from './traced-run.js';

const MAKERS = ['traced-run.js', 'observations.js', 'hops.js', 'backends.js', 'ask.js', 'preload/caller.cjs'];

/** What a subject is seen to do. The agent is not part of the key, since its build holds the analysis too. */
export function truthOf(subject, { node, scratch, progress }) {
  const key = { values: [node.version], paths: [...MAKERS, ...subject.definedBy, ...subject.ownSources] };
  return cached(`truth-${subject.id}`, key, async () => {
    progress(`graph: running ${subject.title} with every function traced`);
    const spans = await traceSubject(subject, { node: node.path, cwd: join(scratch, `run-${subject.id}`) });
    const truth = readObservations(spans, subject);
    if (truth.pairs.every(({ hop }) => hop)) throw new Error(`${subject.id}: no calls were observed`);
    return truth;
  });
}
