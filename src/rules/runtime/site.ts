// The runtime that rewritten source files call. It is loaded on the first call of a rewritten function. A
// site is a function, call or `new` expression that a rule (from `.otel.yml` or a probe) has selected for
// tracing. A rule may also have advice: `before`, `after` or `wrap` callbacks.
//
// `../rewriter/injection.ts` generates calls to the public methods of `Site`, and `bundler/bootstrap.ts` has
// a no-op version of each. Code written by `probewright export` may run with a different version of
// Probewright, so the names and parameters of these methods must not change.
import { isPromise } from 'node:util/types';
import type { AnyFunction } from '../../base/any-function.js';
import { warn } from '../../base/diag.js';
import { rethrow } from '../../base/rethrow.js';
import {
  getHandledState,
  startTrackingPromises,
  stopTrackingPromises,
} from '../../probe/wrapping/promise-creation.js';
import { watchInPlace } from '../../probe/wrapping/promises.js';
import type { LiveRule } from '../live-rule.js';
import type { SiteEntry, SiteTable } from '../protocol.js';
import { wrapAsyncGenerator, wrapGenerator } from './generators.js';
import { Invocation } from './invocation.js';
import { createPlan, type Plan } from './plan.js';

type Args = ArrayLike<unknown> | undefined;

/**
 * The part of the rule registry that a site needs. Code written by `probewright export` passes its own
 * implementation, possibly to a different version of this module. This interface, and the members of
 * `LiveRule` that the runtime reads, must therefore stay compatible between versions.
 */
export interface RuleLookup {
  /** Changes whenever the rules change. */
  readonly edition: number;
  /** Returns the rule with this id, if it is enabled. */
  find(id: string): LiveRule | undefined;
}

/**
 * Promise tracking is slow, so a site turns it off if none of its first `TRIAL_CALLS` calls returns a
 * promise. Once any call returns a promise, tracking stays on for that site.
 *
 * Tracking uses a V8 promise hook to learn whether the app has attached a handler to the returned promise.
 * The runtime needs to know, because it attaches its own handler in order to end the span. That handler stops
 * Node from reporting an unhandled rejection, so the runtime must report the rejection itself.
 */
const TRIAL_CALLS = 16;

/**
 * The most nested synchronous calls that get a span. Each traced call adds several stack frames, so without a
 * limit a recursive function would overflow the stack much sooner than it does untraced.
 */
const MAX_DEPTH = 128;
let depth = 0;
let hasWarnedAboutDepth = false;

/**
 * Whether a call beyond `MAX_DEPTH` runs untraced. A call with `before`, `after` or `wrap` advice is never
 * skipped, because the app may depend on that advice for more than telemetry. The warning is printed once per
 * process. It is not printed for a site with a `gate`, a filter that already leaves some calls untraced.
 */
function skipsAtMaxDepth({ name, gate, before, after, wrap }: Plan): boolean {
  if (before.length + after.length + wrap.length > 0) return false;
  if (!hasWarnedAboutDepth && !gate) {
    hasWarnedAboutDepth = true;
    warn(
      `calls of ${name} get no spans where ${MAX_DEPTH} traced calls are on the stack; to leave it out, put //otel:ignore above it`,
    );
  }
  return true;
}

export function createSites({ path, sites }: SiteTable, rules: RuleLookup): Site[] {
  return sites.map((entry) => new Site(path, entry, rules));
}

/** The run-time state of one rewritten function, call or `new` expression. */
class Site {
  readonly #path: string;
  readonly #entry: SiteEntry;
  readonly #rules: RuleLookup;
  #plan: Plan | undefined;
  #edition = -1;
  #trackedCallsLeft = TRIAL_CALLS;

  constructor(path: string, entry: SiteEntry, rules: RuleLookup) {
    this.#path = path;
    this.#entry = entry;
    this.#rules = rules;
  }

  /**
   * Runs the body of a function that is neither async nor a generator. If the body returns a promise, the
   * span ends when the promise settles, and the caller receives that same promise.
   *
   * `receiver` (the function's `this`) and `args` are passed only if advice or a span attribute needs them.
   * In the constructor of a derived class, `this` does not exist before `super()`, so `getReceiver` is passed
   * to read `this` after the body has run.
   */
  call(
    body: AnyFunction,
    bodyArgs: unknown[],
    receiver?: unknown,
    args?: Args,
    getReceiver?: () => unknown,
  ): unknown {
    const plan = this.#getPlan();
    // `#trace` is a separate method so that an untraced call needs only this method's small stack frame.
    if (!plan || (depth >= MAX_DEPTH && skipsAtMaxDepth(plan))) return body(...bodyArgs);
    return this.#trace(plan, body, bodyArgs, receiver, args, getReceiver);
  }

  #trace(
    plan: Plan,
    body: AnyFunction,
    bodyArgs: unknown[],
    receiver: unknown,
    args: Args,
    getReceiver?: () => unknown,
  ): unknown {
    const invocation = new Invocation(plan, receiver, args);
    const isTracking = this.#trackedCallsLeft > 0;
    const startedTracking = isTracking && startTrackingPromises();
    depth++;
    try {
      const value = invocation.run(body, bodyArgs);
      // `getReceiver` reads `this` in the constructor of a derived class. If the constructor returned an
      // object, use that object instead: such a constructor may never call `super()`, and reading `this`
      // would throw.
      if (getReceiver) invocation.setReceiver(value ?? getReceiver());
      if (typeof value !== 'object' || !isPromise(value)) {
        if (isTracking) this.#trackedCallsLeft--;
        return invocation.returned(value);
      }
      this.#trackedCallsLeft = Infinity;
      const settle = (failed: boolean, outcome: unknown) =>
        failed ? invocation.threw(outcome) : invocation.returned(outcome);
      watchInPlace(value, settle, getHandledState(value));
      return value;
    } catch (error) {
      return rethrow(invocation.threw(error));
    } finally {
      depth--;
      if (startedTracking) stopTrackingPromises();
    }
  }

  /**
   * Starts a call of an async function. The rewritten function itself awaits its original body, and then ends
   * the returned `Invocation`.
   */
  begin(receiver?: unknown, args?: Args): Invocation {
    return new Invocation(this.#getPlan(), receiver, args);
  }

  /**
   * Starts a call of a generator function. Returns the iterator to which the rewritten function delegates
   * with `yield*`.
   */
  generate(body: AnyFunction, bodyArgs: unknown[], receiver: unknown, args?: Args): unknown {
    const invocation = this.begin(receiver, args);
    return invocation.applyWrapAdvice(wrapGenerator(body.apply(receiver, bodyArgs), invocation));
  }

  generateAsync(body: AnyFunction, bodyArgs: unknown[], receiver: unknown, args?: Args): unknown {
    const invocation = this.begin(receiver, args);
    return invocation.applyWrapAdvice(wrapAsyncGenerator(body.apply(receiver, bodyArgs), invocation));
  }

  /**
   * Keeps `super` working in a generator method. Rewriting moves the method's body into an object literal,
   * where `super` refers to the literal's prototype. The returned proxy is used as that prototype, and
   * forwards property accesses to the original `super` through `read` and `write`.
   */
  home(read: (key: PropertyKey) => unknown, write: (key: PropertyKey, value: unknown) => void): object {
    const set = (_: object, key: PropertyKey, value: unknown) => {
      write(key, value);
      return true;
    };
    return new Proxy({}, { get: (_, key) => read(key), set });
  }

  /**
   * Traces a call: `callee(…)` is rewritten to `site.calls(callee)(…)`. A non-function is returned unchanged,
   * so the call throws its usual TypeError.
   */
  calls(callee: unknown, receiver?: unknown): unknown {
    if (typeof callee !== 'function') return callee;
    return (...args: unknown[]) => this.call(() => Reflect.apply(callee, receiver, args), [], receiver, args);
  }

  /** Traces a method call: `object.key(…)` is rewritten to `site.callsOn(object, 'key').key(…)`. */
  callsOn(object: Record<string, unknown> | undefined, key: string): unknown {
    return object == null ? object : { [key]: this.calls(object[key], object) };
  }

  /** Traces a `new` expression: `new Callee(…)` is rewritten to `new (site.constructs(Callee))(…)`. */
  constructs(callee: unknown): unknown {
    if (typeof callee !== 'function') return callee;
    const construct = (args: unknown[]) => {
      let instance: unknown;
      const make = () => {
        instance = Reflect.construct(callee, args);
        return instance;
      };
      const value = this.call(make, [], undefined, args);
      // `new` ignores a primitive return value, so if `wrap` advice returns one, keep the real instance.
      return Object(value) === value ? value : instance;
    };
    return class {
      constructor(...args: unknown[]) {
        // biome-ignore lint/correctness/noConstructorReturn: the wrapper returns an instance of the app's class
        return construct(args) as object;
      }
    };
  }

  #getPlan(): Plan | undefined {
    const rules = this.#rules;
    if (this.#edition !== rules.edition) {
      this.#edition = rules.edition;
      this.#plan = createPlan(
        this.#path,
        this.#entry,
        this.#entry.rules.flatMap((id) => rules.find(id) ?? []),
      );
    }
    return this.#plan?.gate?.admits() === false ? undefined : this.#plan;
  }
}
