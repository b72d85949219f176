import type { Tracer } from '@opentelemetry/api';
import type { AnyFunction } from '../base/any-function.js';
import type { FunctionAdvice, RuleConfig } from '../config/rules.js';
import type { SiteEntry } from './protocol.js';

export interface RuleMatch {
  readonly name: string;
  readonly path: string;
  readonly line: number;
  readonly column: number;
}

/** Asked at each call of one function, which goes untraced unless it is admitted. */
export interface Gate {
  admits(): boolean;
}

/** The probe or the configuration that a rule comes from. */
export interface RuleOwner {
  /** What `file` globs are relative to. */
  readonly folders: readonly string[];
  isEnabled(): boolean;
  /** Loads the owner if that is due. It returns nothing if that has failed. */
  context(): { readonly tracer: Tracer } | undefined;
  gate?(path: string, entry: SiteEntry): Gate;
}

export interface RuleStatus {
  readonly id: string;
  readonly state: 'waiting' | 'attached' | 'disabled' | 'failed' | 'closed';
  readonly matches: readonly RuleMatch[];
  readonly reason?: string;
}

/** A rule in a running process. */
export class LiveRule {
  readonly config: RuleConfig;
  readonly owner: RuleOwner;
  readonly #book: { changed(): void; drain(): void };
  readonly #imported = new Map<FunctionAdvice, AnyFunction>();
  /** By file, so that one that is loaded again counts once. */
  readonly #matches = new Map<string, RuleMatch[]>();
  #failure: string | undefined;
  #isClosed = false;
  #isOn: boolean;
  #isApplied = false;

  constructor(config: RuleConfig, owner: RuleOwner, book: { changed(): void; drain(): void }) {
    this.config = config;
    this.owner = owner;
    this.#book = book;
    this.#isOn = config.enabled;
  }

  isEnabled(): boolean {
    return this.#isOn && !this.#isClosed && this.#failure === undefined && this.owner.isEnabled();
  }

  /** Whether files are rewritten for it. That goes on while it is off, so that it is whole when it is on again. */
  isApplied(): boolean {
    return this.#isApplied && !this.#isClosed && this.#failure === undefined;
  }

  /** It takes effect with the book's next change. Without a value, it is as the rule itself says. */
  turn(on = this.config.enabled): void {
    this.#isOn = on;
  }

  /** Applies it from now on if it is enabled. Returns whether that is news. */
  apply(): boolean {
    const isNews = !this.#isApplied && this.isEnabled();
    this.#isApplied ||= isNews;
    return isNews;
  }

  functionOf(advice: FunctionAdvice): AnyFunction | undefined {
    return typeof advice.target === 'function' ? advice.target : this.#imported.get(advice);
  }

  provide(advice: FunctionAdvice, imported: AnyFunction): void {
    this.#imported.set(advice, imported);
    this.#book.changed();
  }

  matched(path: string, matches: RuleMatch[]): void {
    this.#matches.set(path, matches);
  }

  fail(reason: string): void {
    this.#failure = reason;
    this.#book.changed();
  }

  close(): void {
    this.#isClosed = true;
    this.#book.changed();
  }

  status(): RuleStatus {
    this.#book.drain();
    const matches = [...this.#matches.values()].flat().map((match) => ({ ...match }));
    const { id } = this.config;
    if (this.#isClosed) return { id, state: 'closed', matches };
    if (this.#failure !== undefined) return { id, state: 'failed', matches, reason: this.#failure };
    return {
      id,
      state: this.isEnabled() ? (matches.length > 0 ? 'attached' : 'waiting') : 'disabled',
      matches,
    };
  }
}
