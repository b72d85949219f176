// The `conceal` option of the bundler plugins and `probewright export` keeps the app's names out of the
// tracing code that Probewright adds. It replaces function names, paths and the ids of tracing rules with
// keyed hashes. The key is a secret called the seed. Anyone who has the seed and the source can translate the
// hashes back with `probewright reverse`.
import { createHmac } from 'node:crypto';
import { describeError } from '../base/diag.js';
import { directiveNames } from '../rules/pointcuts.js';
import type { SiteTable } from '../rules/protocol.js';
import type * as Rewriter from '../rules/rewriter/rewrite.js';
import type { Inspection } from './inspect.js';

const SEED_VARIABLE = 'PROBEWRIGHT_CONCEAL_SEED';
/**
 * The minimum length of the seed, in characters. An attacker who guesses the name behind one hash can test
 * candidate seeds against that hash, so a short seed could be found by brute force.
 */
const MIN_SEED_LENGTH = 16;

/**
 * Matches a hash from `createSeededHash`. Each is a valid identifier, so it can be the name of a function.
 */
export const HASH = /pw_[0-9a-f]{10}(?![0-9a-f])/;

/**
 * Reads the seed from the environment, and returns it with the hash function. Throws if the seed is missing
 * or too short. Users build dashboards on the hashes, so the algorithm must never change.
 */
export function createSeededHash(): { seed: string; hashOf: (text: string) => string } {
  const seed = process.env[SEED_VARIABLE]?.trim() ?? '';
  if (seed.length < MIN_SEED_LENGTH) {
    throw new Error(
      `${SEED_VARIABLE} ${seed ? `has ${seed.length} characters` : 'is not set'}; it must be a secret of at least ` +
        `${MIN_SEED_LENGTH}, such as \`openssl rand -hex 16\` makes, and the same for every build`,
    );
  }
  const hashOf = (text: string) => `pw_${createHmac('sha256', seed).update(text).digest('hex').slice(0, 10)}`;
  return { seed, hashOf };
}

/** Hashes the names and paths of one build, and checks the output for hash collisions and for the seed. */
export class Concealer {
  readonly #seed = createSeededHash();
  readonly #textsByHash = new Map<string, string>();
  readonly #configuredIds: ReadonlySet<string>;
  readonly #directives: readonly string[];
  #collision: string | undefined;

  constructor({ plan: { resolved, used }, rules }: Inspection) {
    const configured = [...resolved.rules, ...used.rules];
    this.#configuredIds = new Set(configured.map(({ id }) => id));
    this.#directives = ['otel:span', ...directiveNames([...rules, ...configured])];
  }

  /**
   * Returns the hash of `text`. If two texts have the same hash, the build must fail. An error thrown here
   * would be caught by the code that rewrites the file, which would merely skip that file. So the collision
   * is saved, and `check` throws it later.
   */
  hash(text: string): string {
    const hash = this.#seed.hashOf(text);
    const other = this.#textsByHash.get(hash) ?? text;
    this.#textsByHash.set(hash, other);
    if (other !== text) {
      this.#collision ??= `"${other}" and "${text}" both have the hash ${hash}; rename one of them, or change ${SEED_VARIABLE}`;
    }
    return hash;
  }

  /**
   * Hashes the id of a rule from a configuration file, because the id often reveals which functions the rule
   * selects. A rule that a probe declares keeps its id, because the probe registers it under that id at run
   * time.
   */
  readonly ruleId = (id: string): string => (this.#configuredIds.has(id) ? this.hash(id) : id);

  /**
   * Hashes the path, names and rule ids in a file's table of traced functions and calls (`sites`). Also drops
   * each site's `source`, which is the site's original location according to a source map. Without `source`,
   * spans report the hash of `path` as their file, and that hash stays the same between builds.
   */
  readonly table = ({ path, sites }: SiteTable): SiteTable => ({
    path: this.hash(path),
    sites: sites.map(({ source: _, ...site }) => ({
      ...site,
      name: this.hash(site.name),
      rules: site.rules.map(this.ruleId),
    })),
  });

  /** Removes comments such as `//otel:span`, whose arguments may reveal names. */
  withoutDirectives(code: string, path: string): string {
    try {
      return (require('#dist/rewriter') as typeof Rewriter).withoutDirectives(code, path, this.#directives);
    } catch (error) {
      throw new Error(
        `${path} cannot be parsed, so its directives cannot be taken out: ${describeError(error)}`,
      );
    }
  }

  /**
   * Throws if any two texts hashed so far have collided, or if `output` contains the seed. Call it for each
   * output file, after that file's names have been hashed.
   */
  check(output: string | Buffer, where: string): void {
    if (this.#collision) throw new Error(this.#collision);
    if (output.includes(this.#seed.seed)) {
      throw new Error(
        `${where} holds the value of ${SEED_VARIABLE}, which must not be shipped; move that elsewhere`,
      );
    }
  }
}
