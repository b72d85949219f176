import { createHmac } from 'node:crypto';
import { describeError } from '../base/diag.js';
import { directiveNames } from '../rules/pointcuts.js';
import type { SiteTable } from '../rules/protocol.js';
import type * as Rewriter from '../rules/rewriter/rewrite.js';
import type { Inspection } from './inspect.js';

const VARIABLE = 'PROBEWRIGHT_CONCEAL_SEED';
const MIN_SEED_LENGTH = 16;

/** What a hash looks like. It is an identifier, so it can name a function. */
export const HASH = /pw_[0-9a-f]{10}(?![0-9a-f])/;

/** Hashes by the seed in the environment. Dashboards are built on the results, so they must never change. */
export function seededHash(): { seed: string; hashOf: (text: string) => string } {
  const seed = process.env[VARIABLE]?.trim() ?? '';
  if (seed.length < MIN_SEED_LENGTH)
    throw new Error(
      `${VARIABLE} ${seed ? `has ${seed.length} characters` : 'is not set'}; it must be a secret of at least ` +
        `${MIN_SEED_LENGTH}, such as \`openssl rand -hex 16\` makes, and the same for every build`,
    );
  const hashOf = (text: string) => `pw_${createHmac('sha256', seed).update(text).digest('hex').slice(0, 10)}`;
  return { seed, hashOf };
}

/** Keeps the app's names and paths out of what one build adds to its code. */
export class Concealer {
  readonly #seed = seededHash();
  readonly #texts = new Map<string, string>();
  readonly #configuredIds: ReadonlySet<string>;
  readonly #directives: readonly string[];
  #collision: string | undefined;

  constructor({ assembly: { resolved, used }, rules }: Inspection) {
    const configured = [...resolved.rules, ...used.rules];
    this.#configuredIds = new Set(configured.map(({ id }) => id));
    this.#directives = ['otel:span', ...directiveNames([...rules, ...configured])];
  }

  /** A collision is thrown by the next `check`, as the rewriter would take an error here for a file to skip. */
  hash(text: string): string {
    const hash = this.#seed.hashOf(text);
    const other = this.#texts.get(hash) ?? text;
    this.#texts.set(hash, other);
    if (other !== text)
      this.#collision ??= `"${other}" and "${text}" both have the hash ${hash}; rename one of them, or change ${VARIABLE}`;
    return hash;
  }

  /** A rule is mostly named for what it selects. Those of probes keep their ids, by which the probes find them. */
  readonly ruleId = (id: string): string => (this.#configuredIds.has(id) ? this.hash(id) : id);

  /** A concealed span reports the file that was rewritten, not its original source, so its path's hash is stable. */
  readonly table = ({ path, sites }: SiteTable): SiteTable => ({
    path: this.hash(path),
    sites: sites.map(({ source: _, ...site }) => ({
      ...site,
      name: this.hash(site.name),
      rules: site.rules.map(this.ruleId),
    })),
  });

  withoutDirectives(code: string, path: string): string {
    try {
      return (require('#dist/rewriter') as typeof Rewriter).withoutDirectives(code, path, this.#directives);
    } catch (error) {
      throw new Error(
        `${path} cannot be parsed, so its directives cannot be taken out: ${describeError(error)}`,
      );
    }
  }

  /** Call it for all that goes into the output, once its names are hashed. */
  check(output: string | Buffer, where: string): void {
    if (this.#collision) throw new Error(this.#collision);
    if (output.includes(this.#seed.seed))
      throw new Error(
        `${where} holds the value of ${VARIABLE}, which must not be shipped; move that elsewhere`,
      );
  }
}
