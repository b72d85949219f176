import { dirname, isAbsolute, sep } from 'node:path';
import { drainReports, setTransform } from '../../hooks/index.js';
import { debug, warn } from '../base/diag.js';
import { listenToProcess } from '../base/process-events.js';
import { findApp } from '../config/app.js';
import { cacheParentOf } from '../config/cache-location.js';
import type { Rewriting } from '../config/configuration.js';
import type { RuleConfig } from '../config/rules.js';
import { LiveRule, type RuleOwner } from './live-rule.js';
import { type FileReport, fileRuleOf, GLOBAL, type SiteTable, type TransformSettings } from './protocol.js';
import { HIDES_REQUIRED_ESM, warnOfRequiredEsm } from './required-esm.js';
import type * as Runtime from './runtime/site.js';

const MAX_PROBLEMS_PER_FILE = 10;
/** Long enough for an app to have loaded its code. */
const LOADING_MS = 60_000;

/** All the rules of the process. There is one such list, because a file is rewritten once. */
class Rulebook {
  /** Goes up with every change, which tells each rewritten function to look at its rules again. */
  edition = 0;
  rewriting: Rewriting = {};
  /** False in a bundle, which has been rewritten already and brings no rewriter. */
  rewritesOnLoad = true;
  libraries: readonly string[] = [];
  #rules: LiveRule[] = [];
  readonly #started = new WeakSet<LiveRule>();
  #appFolder: string | undefined;
  #published = '';
  #settings: TransformSettings | undefined;
  /** The files that the transform has reported on, until the search for those that Node has hidden from it. */
  #seen = HIDES_REQUIRED_ESM ? new Set<string>() : undefined;
  #isInstalled = false;

  get appFolder(): string {
    this.#appFolder ??= findApp().folder;
    return this.#appFolder;
  }

  set appFolder(folder: string) {
    this.#appFolder = folder;
  }

  /** It takes effect with the next `changed()`. */
  add(config: RuleConfig, owner: RuleOwner): LiveRule {
    const gated = { ...owner, isEnabled: () => this.rewriting.enabled !== false && owner.isEnabled() };
    const rule = new LiveRule(config, gated, this);
    this.#rules.push(rule);
    return rule;
  }

  find(id: string): LiveRule | undefined {
    return this.#rules.find((rule) => rule.config.id === id && rule.isEnabled());
  }

  changed(): void {
    this.edition++;
    for (const rule of this.#rules) {
      if (rule.apply() && this.#started.has(rule))
        warn(
          `the rule "${rule.config.id}" was off at the start, so it needs a restart to apply to what is loaded already`,
        );
    }
    if (!this.rewritesOnLoad) return;
    const rules = this.#rules
      .filter((rule) => rule.isApplied())
      .map(({ config, owner }) => ({ ...fileRuleOf(config), folders: owner.folders }));
    const text = JSON.stringify(rules);
    if (text === (this.#published || '[]') || !this.install()) return;
    this.#published = text;

    const module = require.resolve('#dist/rule-transform');
    const settings: TransformSettings = {
      rules,
      appFolder: this.appFolder,
      ownFolder: dirname(module) + sep,
      cacheIn: cacheParentOf(this.rewriting, this.appFolder),
      libraries: this.libraries,
    };
    setTransform({ module, settings }, (report) => this.#note(report as FileReport));
    if (this.#seen && !this.#settings) this.#lookForRequiredEsm();
    this.#settings = settings;
  }

  /** Says that the app's code may load from now on. */
  start(rules: readonly LiveRule[]): void {
    for (const rule of rules) this.#started.add(rule);
  }

  drain(): void {
    drainReports();
  }

  /** Defines the global function that rewritten code calls. */
  install(): boolean {
    if (this.#isInstalled) return true;
    if (GLOBAL in globalThis) {
      warn(
        'another copy of Probewright applies rules in this process, so those of this copy are not applied; keep one copy',
      );
      return false;
    }
    // An exported copy brings rules of its own.
    const value = (_mark: string, table: SiteTable, book: Runtime.Book = this) => {
      // What was rewritten ahead of time is heard of only now.
      if (!isAbsolute(table.path)) this.#note({ ...table, problems: [] });
      return (require('#dist/rule-runtime') as typeof Runtime).sitesOf(table, book);
    };
    Object.defineProperty(globalThis, GLOBAL, { value });
    // A short program may end before the loader thread's findings have been read.
    listenToProcess('exit', drainReports);
    this.#isInstalled = true;
    return true;
  }

  /** After a minute, or at exit. */
  #lookForRequiredEsm(): void {
    const look = () => {
      stopListening();
      drainReports();
      if (this.#settings && this.#seen) warnOfRequiredEsm(this.#settings, this.#seen);
      this.#seen = undefined;
    };
    const stopListening = listenToProcess('exit', look);
    setTimeout(look, LOADING_MS).unref();
  }

  #note({ path, sites, problems }: FileReport): void {
    if (this.#settings) this.#seen?.add(path);
    for (const rule of sites.length > 0 ? this.#rules : []) {
      const own = sites.filter(({ rules }) => rules.includes(rule.config.id));
      for (const { name, line, column } of own)
        debug(`rule "${rule.config.id}" matches ${name} at ${path}:${line}:${column}`);
      if (own.length > 0 && rule.isApplied())
        rule.matched(
          path,
          own.map(({ name, line, column }) => ({ name, path, line, column })),
        );
    }
    for (const { path: file = path, line, column, message } of problems.slice(0, MAX_PROBLEMS_PER_FILE))
      warn(`${file}${line === undefined ? '' : `:${line}:${column}`}: ${message}`);
    if (problems.length > MAX_PROBLEMS_PER_FILE)
      warn(`${path}: there are ${problems.length - MAX_PROBLEMS_PER_FILE} more such places`);
  }
}

export const rulebook = new Rulebook();
export type { Rulebook };
