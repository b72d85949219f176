import type { Tracer } from '@opentelemetry/api';
import type { AnyFunction } from '../base/any-function.js';
import type { FunctionAdvice, RuleConfig } from '../config/rules.js';
import type { SiteEntry } from './protocol.js';

/** A function or call that a rule has selected. The line and the column count from 1. */
export interface RuleMatch {
  readonly name: string;
  readonly path: string;
  readonly line: number;
  readonly column: number;
}

/**
 * Decides for each call of one function whether to trace it. `suggest` uses this to skip fast, hot functions.
 */
export interface Gate {
  admits(): boolean;
}

/** The probe or the configuration that a rule comes from. */
export interface RuleOwner {
  /** The folders that `file` globs are relative to. */
  readonly folders: readonly string[];
  isEnabled(): boolean;
  /**
   * Returns the owner's context, loading the owner first if necessary. Returns undefined if loading failed.
   */
  context(): { readonly tracer: Tracer } | undefined;
  gate?(path: string, entry: SiteEntry): Gate;
}

/** The state of a rule, and the functions and calls that it has matched so far. */
export interface RuleStatus {
  /** The rule's name. For a probe's rule it is `<probe id>/<rule name>`. */
  readonly id: string;
  /** An enabled rule is `waiting` until a loaded file matches it, and `attached` from then on. */
  readonly state: 'waiting' | 'attached' | 'disabled' | 'failed' | 'closed';
  /** The matches in the files that have been loaded. */
  readonly matches: readonly RuleMatch[];
  /** The cause of the failure, if `state` is `failed`. */
  readonly reason?: string;
}

/**
 * The run-time state of one rule. The runtime of another Probewright version may read `config`, `owner` and
 * `functionOf` (see `RuleLookup` in `runtime/site.ts`), so those members must stay compatible.
 */
export class LiveRule {
  readonly config: RuleConfig;
  readonly owner: RuleOwner;
  readonly #registry: { changed(): void; drain(): void };
  /** The functions that `module#export` advice references have been resolved to. */
  readonly #imported = new Map<FunctionAdvice, AnyFunction>();
  /** Keyed by file path, so that a file that is loaded twice is counted once. */
  readonly #matches = new Map<string, RuleMatch[]>();
  #failure: string | undefined;
  #isClosed = false;
  #isSwitchedOn: boolean;
  #isApplied = false;

  constructor(config: RuleConfig, owner: RuleOwner, registry: { changed(): void; drain(): void }) {
    this.config = config;
    this.owner = owner;
    this.#registry = registry;
    this.#isSwitchedOn = config.enabled;
  }

  isEnabled(): boolean {
    return this.#isSwitchedOn && !this.#isClosed && this.#failure === undefined && this.owner.isEnabled();
  }

  /**
   * Whether files are rewritten for this rule. Rewriting continues while the rule is disabled, so that no
   * file is missing when the rule is enabled again.
   */
  isApplied(): boolean {
    return this.#isApplied && !this.#isClosed && this.#failure === undefined;
  }

  /**
   * Enables or disables the rule, by default as configured. Takes effect at the registry's next `changed()`.
   */
  turn(on = this.config.enabled): void {
    this.#isSwitchedOn = on;
  }

  /**
   * Starts rewriting files for this rule, if it is enabled. Returns true only for the call that starts it.
   */
  apply(): boolean {
    const isNewlyApplied = !this.#isApplied && this.isEnabled();
    this.#isApplied ||= isNewlyApplied;
    return isNewlyApplied;
  }

  /** Returns the function that implements an advice, or undefined while its module is still loading. */
  functionOf(advice: FunctionAdvice): AnyFunction | undefined {
    return typeof advice.target === 'function' ? advice.target : this.#imported.get(advice);
  }

  /** Supplies the function of a `module#export` advice, once its module has loaded. */
  provide(advice: FunctionAdvice, imported: AnyFunction): void {
    this.#imported.set(advice, imported);
    this.#registry.changed();
  }

  recordMatches(path: string, matches: RuleMatch[]): void {
    this.#matches.set(path, matches);
  }

  fail(reason: string): void {
    this.#failure = reason;
    this.#registry.changed();
  }

  close(): void {
    this.#isClosed = true;
    this.#registry.changed();
  }

  status(): RuleStatus {
    // Reports from the loader thread may still be queued.
    this.#registry.drain();
    const matches = [...this.#matches.values()].flat().map((match) => ({ ...match }));
    const { id } = this.config;
    if (this.#isClosed) return { id, state: 'closed', matches };
    if (this.#failure !== undefined) return { id, state: 'failed', matches, reason: this.#failure };
    if (!this.isEnabled()) return { id, state: 'disabled', matches };
    return { id, state: matches.length > 0 ? 'attached' : 'waiting', matches };
  }
}
