import { readFileSync, statSync } from 'node:fs';
import { sep } from 'node:path';
import { portablePath } from '../../config/app.js';
import { seededHash } from '../../inspection/conceal.js';
import type { Inspection } from '../../inspection/inspect.js';
import { findInstalled } from '../../inspection/installed.js';
import { candidateFiles, codeFilesIn, rewriteAll } from '../../inspection/sources.js';
import { splitReference } from '../../rules/references.js';
import { functionsIn } from './functions.js';

/** Larger files are bundles, and no source. */
const MAX_SURVEYED_BYTES = 2 ** 19;

/** Finds the text behind a hash, by hashing what the source has. It reads no more of that than it must. */
export class Names {
  firstUnknown: string | undefined;
  readonly #hashOf = seededHash().hashOf;
  readonly #known = new Map<string, string>();
  readonly #candidates: Iterator<string>;

  constructor(inspection: Inspection) {
    this.#candidates = candidatesIn(inspection);
  }

  of(hash: string): string | undefined {
    while (!this.#known.has(hash)) {
      const { done, value } = this.#candidates.next();
      if (done) {
        this.firstUnknown ??= hash;
        return undefined;
      }
      const own = this.#hashOf(value);
      if (!this.#known.has(own)) this.#known.set(own, value);
    }
    return this.#known.get(hash);
  }
}

/** First what a build would hash today, and then every function, for releases that had other rules. */
function* candidatesIn(inspection: Inspection): Generator<string> {
  const { app, assembly } = inspection;
  const installed = findInstalled(app.folder);
  // The other packages of a workspace are bundled as the app's own code.
  const linked = installed
    .map(({ copy }) => copy)
    .filter(({ name, root }) => name !== 'probewright' && !root.includes(`${sep}node_modules${sep}`));
  const files = [
    ...new Set([
      ...candidateFiles(inspection, installed),
      ...linked.flatMap(({ root }) => codeFilesIn(root)),
    ]),
  ];
  for (const path of files) yield portablePath(path, app.folder);
  for (const { id, functions } of [...assembly.resolved.rules, ...assembly.used.rules])
    yield* [id, ...functions.map(({ target }) => splitReference(String(target))[1])];
  for (const { sites } of rewriteAll(inspection, files)) yield* sites.map(({ name }) => name);
  for (const path of files.filter((each) => statSync(each).size <= MAX_SURVEYED_BYTES))
    for (const { name, label } of functionsIn(readFileSync(path, 'utf8'), path)) yield* [name, label];
}
