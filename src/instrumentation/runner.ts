import { syncBuiltinESMExports } from 'node:module';
import { isPromise } from 'node:util/types';
import {
  bundles,
  isBuiltIn,
  type LoadedModule,
  type PackageCopy,
  selects,
  type Watch,
} from '../../hooks/index.js';
import { debug, describeError, warn } from '../base/diag.js';
import type { Options } from '../base/options.js';
import { optionsOf } from '../config/schema.js';
import type { Values } from '../config/values.js';
import type { LoadedContext, ProbeDefinition } from '../probe/define.js';
import type { RegisteredLibrary } from '../redaction/rules.js';
import { redaction } from '../redaction/state.js';
import { markOperationsIdle } from '../tracing/open-operations.js';
import { claim, release } from './claims.js';
import { Patches, type PatchOwner } from './patches.js';
import { type Providers, telemetryFor } from './providers.js';
import type { ProbeState, ProbeStatus } from './status.js';
import { findBadTarget, watchesOf, whyUnsupported } from './targets.js';

// High enough that a fault on some rare input does not cost all of a probe's telemetry.
const MAX_FAULTS = 100;
const FAULT_WINDOW_MS = 60_000;

/** Takes one probe through its life. None of its methods throws. */
export class ProbeRunner implements PatchOwner {
  readonly id: string;
  readonly definition: ProbeDefinition;
  /** Filled in before the start. */
  readonly requires: ProbeRunner[] = [];
  /** OpenTelemetry instrumentations of the same library. While one of them is enabled, this probe is not. */
  rivals: readonly ProbeRunner[] = [];
  readonly #providers: Providers;
  readonly #given: Values;
  readonly #options: Values = {};
  readonly #abort = new AbortController();
  readonly #attempts: { patches: Patches; module?: WeakRef<LoadedModule> }[] = [];
  readonly #seen = new WeakSet<LoadedModule>();
  readonly #modules = new Map<string, ProbeStatus['modules'][number]>();
  readonly #copies = new Map<PackageCopy, string | undefined>();
  /** Targets that appear while the probe loads, because it has required them itself. */
  #postponed: (() => void)[] | undefined;
  #context: LoadedContext<unknown> | undefined;
  #watches: readonly Watch[] = [];
  #failure: string | undefined;
  #running = false;
  /** Whether another `Instrumentation` runs a probe of this id. */
  #isDuplicate = false;
  #closed = false;
  #faults = { since: 0, count: 0 };
  #isSwitchedOff = false;

  constructor(definition: ProbeDefinition, given: Values, providers: Providers) {
    this.id = definition.id;
    this.definition = definition;
    this.#providers = providers;
    this.#given = given;
    this.#assign(Object.fromEntries(Object.keys(optionsOf(definition)).map((name) => [name, given[name]])));
    this.#registerErrorRules();
  }

  isEnabled(): boolean {
    return this.#running && !this.#isSwitchedOff;
  }

  isSwitchedOff(): boolean {
    return this.#isSwitchedOff;
  }

  /** The modules to intercept. Nothing is wrapped for a probe that is not running. */
  get watches(): readonly Watch[] {
    return this.#running && this.#failure === undefined ? this.#watches : [];
  }

  /** Takes values that are known to be valid. `undefined` restores a default. */
  setOptions(values: Values): void {
    const before = JSON.stringify(this.#options);
    this.#assign(values);
    const context = this.#context;
    if (!context || this.#closed || JSON.stringify(this.#options) === before) return;
    this.#call(
      () => this.definition.configure?.(context),
      (error) => this.fault(error),
    );
  }

  /** Sets every option: to its value here, else to what the probe's factory was given, else to its default. */
  replaceOptions(values: Values = {}): void {
    const names = Object.keys(this.#options);
    this.setOptions(Object.fromEntries(names.map((name) => [name, values[name] ?? this.#given[name]])));
  }

  /** Starts or pauses the probe, as its options say. */
  sync(): void {
    if (this.#closed) return;
    if (!this.#options.enabled || this.#replacement()) {
      this.#stop();
      return;
    }
    const badTarget = this.#failure === undefined && findBadTarget(this.definition);
    if (badTarget) this.fail(badTarget);
    this.#isDuplicate = !this.#running && !claim(this.id);
    if (this.#isDuplicate) {
      warn(
        `probe "${this.id}" already runs in this process, so this second one is left disabled; remove one of them`,
      );
      return;
    }
    this.#running = true;
    this.#watches = watchesOf(this.definition, this.#options.versions as string | undefined);
    // An instrumentation may listen on diagnostics channels besides, whatever becomes of its targets.
    if (this.#watches.length === 0 || this.definition.standsFor) this.#load();
    for (const copy of this.#copies.keys()) this.#judge(copy);
  }

  onPackage(copy: PackageCopy): void {
    if (!this.#copies.has(copy) && this.watches.some((watch) => watch.package === copy.name))
      this.#judge(copy);
  }

  onModule(module: LoadedModule, late: boolean): void {
    if (this.#postponed) {
      this.#postponed.push(() => this.onModule(module, late));
      return;
    }
    const watch = this.#seen.has(module)
      ? undefined
      : this.watches.find((each) => selects(each, module.location));
    if (!watch) return;
    this.#seen.add(module);
    const context = this.#load();
    if (context) this.#attach(module, watch, late, context);
  }

  /** For the probe's rules, whose first call may come before any target has loaded. */
  context(): LoadedContext<unknown> | undefined {
    return this.#load();
  }

  hasFailed(): boolean {
    return this.#failure !== undefined;
  }

  fail(reason: string): void {
    this.#failure = reason;
    warn(`probe "${this.id}" has failed: ${reason}; the app runs on without it`);
  }

  fault(error: unknown): void {
    const now = performance.now();
    if (now - this.#faults.since > FAULT_WINDOW_MS) this.#faults = { since: now, count: 0 };
    if (++this.#faults.count >= MAX_FAULTS && !this.#isSwitchedOff) {
      this.#isSwitchedOff = true;
      this.#abandonOperations();
      this.fail(
        `it threw ${MAX_FAULTS} times within a minute, last with "${describeError(error)}", and is switched off until a restart`,
      );
      return;
    }
    const advice = `the app is unaffected, but telemetry may be missing; report this, or disable the probe`;
    warn(`probe "${this.id}" threw: ${describeError(error)}; ${advice}`, `fault of ${this.id}`);
  }

  status(): ProbeStatus {
    const unsupported = [...this.#copies.values()].filter((reason) => reason !== undefined).join('; ');
    const replacement = this.#replacement();
    const reason = this.#failure ?? (replacement ? `${replacement.id} takes its place` : unsupported);
    const modules = [...this.#modules.values()].map((module) => ({ ...module }));
    return { id: this.id, state: this.#state(unsupported !== ''), modules, ...(reason ? { reason } : {}) };
  }

  /** Undoes every hook. The probe's own `close` comes after all probes have done this. */
  detach(): void {
    this.#closed = true;
    this.#stop();
    for (const { patches, module } of this.#attempts.splice(0).reverse()) {
      patches.undo();
      module?.deref()?.publish();
    }
    this.#abort.abort();
  }

  async close(): Promise<void> {
    try {
      if (this.#context) await this.definition.close?.(this.#context);
    } catch (error) {
      warn(`probe "${this.id}" threw while closing: ${describeError(error)}`);
    }
  }

  #state(sawUnsupported: boolean): ProbeState {
    if (this.#closed) return 'closed';
    if (this.#failure !== undefined) return 'failed';
    if (!this.#options.enabled || this.#isDuplicate || this.#replacement()) return 'disabled';
    if (this.#watches.length === 0 ? this.#context : this.#modules.size > 0) return 'attached';
    return sawUnsupported ? 'unsupported' : 'waiting';
  }

  /** The rules hold from now until the probe is closed, even if it is disabled or never attaches. */
  #registerErrorRules(): void {
    const { errors: rules, targets = [] } = this.definition;
    if (!rules) return;
    const library: RegisteredLibrary = {
      rules,
      packages: [...targets.map((target) => target.package), ...(rules.packages ?? [])],
      options: this.#options as Options,
      isInUse: () => this.#context !== undefined,
    };
    redaction.libraries.add(library);
    this.#abort.signal.addEventListener('abort', () => redaction.libraries.delete(library));
  }

  #replacement(): ProbeRunner | undefined {
    return this.rivals.find((rival) => rival.#options.enabled);
  }

  #assign(values: Values): void {
    const specs = optionsOf(this.definition);
    for (const [name, value] of Object.entries(values)) this.#options[name] = value ?? specs[name]?.default;
  }

  #stop(): void {
    if (!this.#running) return;
    release(this.id);
    this.#running = false;
    this.#abandonOperations();
  }

  #abandonOperations(): void {
    if (this.#context) markOperationsIdle(this.#context.tracer);
  }

  #judge(copy: PackageCopy): void {
    const reason = whyUnsupported(this.id, this.#watches, copy);
    this.#copies.set(copy, reason);
    if (reason) warn(`probe "${this.id}" is not attached: ${reason}`);
  }

  /** A disabled probe still loads for those that require it, and its own hooks rest. */
  #load(): LoadedContext<unknown> | undefined {
    if (this.#failure !== undefined) return undefined;
    if (this.#context || this.#postponed) return this.#context;
    const postponed: (() => void)[] = [];
    this.#postponed = postponed;
    const missing = this.requires.find((other) => !other.#load());
    if (missing) this.fail(`it requires probe "${missing.id}", which has failed`);
    else this.#runLoad();
    this.#postponed = undefined;
    for (const work of postponed) work();
    return this.#context;
  }

  #runLoad(): void {
    const patches = new Patches(this);
    this.#attempt(patches, 'load', () => {
      const { id } = this;
      const context = {
        ...telemetryFor(id, this.#providers),
        diag: { warn: (message: string, key = message) => void warn(`${id}: ${message}`, `${id}: ${key}`) },
        options: this.#options as Options,
        signal: this.#abort.signal,
        required: Object.fromEntries(this.requires.map((other) => [other.id, other.#context?.state])),
        wrap: patches.wrap,
        subscribe: patches.subscribe,
        guard: patches.guard,
      };
      const state = this.definition.load?.(context);
      this.#context = { ...context, state };
      this.#attempts.push({ patches });
      return state;
    });
  }

  #attach(module: LoadedModule, { file }: Watch, late: boolean, context: LoadedContext<unknown>): void {
    const { path, copy } = module.location;
    const { name, version } = copy;
    const patches = new Patches(this);
    const { wrap, subscribe, guard } = patches;
    const { exports, defaultSlot } = module;
    this.#attempt(patches, `attach for ${name} ${version}`, () => {
      const wrapDefault = wrap.bind(undefined, ...defaultSlot);
      const replaceExports = (replacement: unknown) => {
        module.exports = replacement;
        module.publish();
        if (isBuiltIn(name)) syncBuiltinESMExports();
      };
      const tools = { wrap, wrapDefault, replaceExports, subscribe, guard };
      const attachment = { exports, package: name, version, file, ...tools };
      const result = this.definition.attach?.(attachment, context);
      this.#attempts.push({ patches, module: new WeakRef(module) });
      this.#modules.set(path, { package: name, version, path });
      module.publish();
      debug(`probe "${this.id}" is attached to ${name} ${version}${isBuiltIn(name) ? '' : ` at ${path}`}`);
      return result;
    });
    if (late && !isBuiltIn(name) && (patches.touches(exports) || patches.touches(defaultSlot[0]))) {
      const say = () =>
        warn(
          `${name} was loaded before probe "${this.id}" started, so functions already imported from it are not ` +
            'traced; start Probewright first, as with `node --import probewright/register`',
        );
      // A bundle may yet say that it takes the exports afresh.
      if (bundles.isInUse) setImmediate(() => bundles.rebinds(module) || say()).unref();
      else say();
    }
  }

  #attempt(patches: Patches, step: string, work: () => unknown): void {
    this.#call(work, (error) => {
      patches.undo();
      this.fail(`${step} threw: ${describeError(error)}`);
    });
  }

  // The hooks are synchronous by contract, but an async one must not reject into the app.
  #call(work: () => unknown, onError: (error: unknown) => void): void {
    try {
      const result = work();
      if (isPromise(result)) result.catch(onError);
    } catch (error) {
      onError(error);
    }
  }
}
