// `probewright export` writes a copy of an app with tracing code inserted, which runs without the agent. This
// module is the runtime that ships with that copy. It is built into a single file whose only dependency is
// `@opentelemetry/api`.
//
// A rule in `.otel.yml` selects functions and calls to trace. Each selected function or call is a "site". A
// rule's `before`, `after` and `wrap` callbacks are its "advice".

import { trace } from '@opentelemetry/api';
import { describeError, warn } from '../../base/diag.js';
import { VERSION } from '../../base/version.js';
import type { FunctionAdvice, RuleConfig } from '../../config/rules.js';
import { getExportedFunction } from '../exported-function.js';
import { LiveRule } from '../live-rule.js';
import { RUNTIME_GLOBAL, type SiteTable } from '../protocol.js';
import { splitReference } from '../references.js';
import { createSites, type RuleLookup } from './site.js';

export interface ExportedRule {
  readonly id: string;
  /** The instrumentation scope name of the rule's tracer. */
  readonly scope: string;
  readonly spans: RuleConfig['spans'];
  /** Each `target` has the form `module#export`, where `module` is a key of `Modules`. */
  readonly functions: readonly { readonly when: FunctionAdvice['when']; readonly target: string }[];
}

/** Loaders for the modules that contain advice, by specifier. */
type Modules = Readonly<Record<string, { require(): unknown; import(): Promise<unknown> }>>;
type Runtime = (mark: string, table: SiteTable, rules: RuleLookup) => unknown;

/**
 * Matches the error codes that `require` throws for an ES module that only `import` can load, such as a
 * module that has top-level `await` or is part of an import cycle.
 */
const NEEDS_IMPORT = /^ERR_(REQUIRE_|INTERNAL_ASSERTION)/;
const API_REGISTRY = Symbol.for('opentelemetry.js.api.1');
const SHARED_RUNTIME = Symbol.for('probewright.export-runtime.1');
const globals = globalThis as {
  [API_REGISTRY]?: { trace?: unknown; metrics?: unknown };
  [RUNTIME_GLOBAL]?: Runtime;
  [SHARED_RUNTIME]?: Runtime;
};

/**
 * Returns the function that each instrumented file of the copy calls to set up tracing for its sites.
 * `probewright export` generates a module that calls `link` with the app's rules.
 */
export function link(rules: readonly ExportedRule[], modules: Modules) {
  const lookup = new ExportedRuleLookup(rules, modules);
  return (mark: string, table: SiteTable): unknown => getProcessRuntime()(mark, table, lookup);
}

/**
 * Returns the `Runtime` function that the whole process shares. If the agent has defined one, that function
 * is used. Otherwise the first copy of this module to get here stores its own function globally. A process
 * has one copy of this module for each package that `probewright export` wrote.
 *
 * Sharing keeps unhandled rejections visible. To end a span, the tracing code adds a handler to the promise
 * that a traced function returns. Node then considers the promise handled, so the tracing code must report a
 * rejection that the app does not handle. Two copies of the tracing code would mistake each other's handlers
 * for the app's, and neither would report the rejection.
 */
function getProcessRuntime(): Runtime {
  const ownRuntime: Runtime = (_mark, table, rules) => createSites(table, rules);
  if (!globals[RUNTIME_GLOBAL] && !globals[SHARED_RUNTIME]) {
    Reflect.defineProperty(globalThis, SHARED_RUNTIME, { value: ownRuntime });
  }
  return globals[RUNTIME_GLOBAL] ?? globals[SHARED_RUNTIME] ?? ownRuntime;
}

/**
 * Looks up rules by id. It finds none, so that nothing is traced, until the app registers an OpenTelemetry
 * SDK. The app may register the SDK before or after the instrumented files load.
 */
class ExportedRuleLookup implements RuleLookup {
  readonly #rules = new Map<string, LiveRule>();
  readonly #modules: Modules;
  readonly #loaded = new Set<LiveRule>();
  #edition = 0;
  #provider: unknown;

  constructor(rules: readonly ExportedRule[], modules: Modules) {
    this.#modules = modules;
    const listener = { changed: () => this.#edition++, drain() {} };
    for (const { id, scope, spans, functions } of rules) {
      const config = {
        id,
        spans,
        functions: functions.map((advice) => ({ ...advice, report: warn })),
        enabled: true,
        pointcut: true,
        folder: '',
        report: warn,
      };
      const context = () => ({ tracer: trace.getTracer(scope, VERSION) });
      this.#rules.set(id, new LiveRule(config, { folders: [], isEnabled: () => true, context }, listener));
    }
  }

  get edition(): number {
    const registry = globals[API_REGISTRY];
    const provider = registry?.trace ?? registry?.metrics;
    if (provider !== this.#provider) {
      this.#provider = provider;
      this.#edition++;
    }
    return this.#edition;
  }

  find(id: string): LiveRule | undefined {
    const rule = this.#provider === undefined ? undefined : this.#rules.get(id);
    if (rule && !this.#loaded.has(rule)) {
      this.#loaded.add(rule);
      for (const advice of rule.config.functions) this.#load(rule, advice);
    }
    return rule?.isEnabled() ? rule : undefined;
  }

  /**
   * Loads an advice function. It tries `require` first, so that the advice already applies to the first call.
   */
  #load(rule: LiveRule, advice: FunctionAdvice): void {
    const target = advice.target as string;
    const [specifier, name] = splitReference(target);
    const module = this.#modules[specifier] as Modules[string];
    const provide = (exports: unknown) => rule.provide(advice, getExportedFunction(exports, name));
    const fail = (error: unknown) => {
      const reason = `${advice.when}: ${target} cannot be used: ${describeError(error)}`;
      rule.fail(reason);
      advice.report(`${reason}; the rule "${rule.config.id}" is skipped`);
    };
    let isRequired = false;
    try {
      const exports = module.require();
      isRequired = true;
      provide({ default: exports, ...(exports as object) });
    } catch (error) {
      // If `require` succeeded, the module probably lacks the export. A module in an import cycle may still
      // be loading and add the export later, so try again asynchronously with `import`.
      const code = String((error as NodeJS.ErrnoException | undefined)?.code);
      if (isRequired || NEEDS_IMPORT.test(code)) module.import().then(provide).catch(fail);
      else fail(error);
    }
  }
}
