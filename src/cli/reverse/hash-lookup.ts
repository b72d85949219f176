import { readFileSync, statSync } from 'node:fs';
import { sep } from 'node:path';
import { portablePath } from '../../config/app.js';
import { createSeededHash } from '../../inspection/conceal.js';
import type { Inspection } from '../../inspection/inspect.js';
import { findInstalled } from '../../inspection/installed.js';
import { listCandidateFiles, listCodeFiles, rewriteAll } from '../../inspection/sources.js';
import { splitReference } from '../../rules/references.js';
import { listFunctions } from './functions.js';

/**
 * Larger files (over 512 KiB) are assumed to be bundles rather than sources, and are not searched for
 * functions.
 */
const MAX_PARSED_BYTES = 2 ** 19;

/**
 * Finds the name or path behind a hash, for `probewright reverse`. The hashes come from a concealed build,
 * which is an app built to report hashes instead of its function names and paths. A hash cannot be inverted,
 * so this class hashes candidate strings from the app's source until one matches. Candidates are generated
 * lazily, to read as few files as possible.
 */
export class HashLookup {
  /** The first hash that matched no candidate, for the final warning. */
  firstUnknown: string | undefined;
  readonly #hash = createSeededHash().hashOf;
  readonly #textByHash = new Map<string, string>();
  readonly #candidates: Iterator<string>;

  constructor(inspection: Inspection) {
    this.#candidates = generateCandidates(inspection);
  }

  resolve(hash: string): string | undefined {
    while (!this.#textByHash.has(hash)) {
      const { done, value } = this.#candidates.next();
      if (done) {
        this.firstUnknown ??= hash;
        return undefined;
      }
      const candidateHash = this.#hash(value);
      if (!this.#textByHash.has(candidateHash)) this.#textByHash.set(candidateHash, value);
    }
    return this.#textByHash.get(hash);
  }
}

/** Yields the paths and names that the build may have hashed. */
function* generateCandidates(inspection: Inspection): Generator<string> {
  const { app, plan } = inspection;
  const installed = findInstalled(app.folder);
  // Also search the workspace packages that are symlinked into node_modules, because a bundler treats them
  // like the app's own code.
  const linked = installed
    .map(({ copy }) => copy)
    .filter(({ name, root }) => name !== 'probewright' && !root.includes(`${sep}node_modules${sep}`));
  const files = [
    ...new Set([
      ...listCandidateFiles(inspection, installed),
      ...linked.flatMap(({ root }) => listCodeFiles(root)),
    ]),
  ];
  for (const path of files) yield portablePath(path, app.folder);
  // A rule is an entry under `instrumentation` in .otel.yml. It selects code to trace, and may list functions
  // of the app to call around that code, each as `module#export`. Yield the rule's id and those export names.
  for (const { id, functions } of [...plan.resolved.rules, ...plan.used.rules]) {
    yield* [id, ...functions.map(({ target }) => splitReference(String(target))[1])];
  }
  // The names of the functions and calls that are instrumented with the current configuration.
  for (const { sites } of rewriteAll(inspection, files)) yield* sites.map(({ name }) => name);
  // The hash may come from an older release of the app that traced other functions, so finally try the name
  // of every function.
  for (const path of files.filter((file) => statSync(file).size <= MAX_PARSED_BYTES)) {
    for (const { name, label } of listFunctions(readFileSync(path, 'utf8'), path)) yield* [name, label];
  }
}
