// The runtime that rewritten code calls. It is loaded on the first call of a rewritten function.
//
// `../rewriter/injection.ts` generates calls to the public methods of `Site`, and `bundler/bootstrap.ts` has
// a no-op version of each. Code from `probewright export` may call another version's runtime, so their names
// and parameters must not change.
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
 * The part of the rule registry that a site needs. Code from `probewright export` passes its own
 * implementation to whichever runtime the process has. This interface, and the members of `LiveRule` that the
 * runtime reads, must therefore stay compatible between versions.
 */
export interface RuleLookup {
  /** Changes whenever the rules change. */
  readonly edition: number;
  /** Returns the rule with this id, if it is enabled. */
  find(id: string): LiveRule | undefined;
}

/**
 * Tracking a returned promise needs a promise hook during the call, which is slow. After this many calls that
 * return no promise, a function is assumed never to return one, and the hook is no longer enabled for it.
 */
const TRIAL_CALLS = 16;

/**
 * The most nested synchronous calls that get a span. Each traced call adds several stack frames, so without a
 * limit a recursive function would overflow the stack much sooner than it does untraced.
 */
const MAX_DEPTH = 128;
let depth = 0;
let hasWarned = false;

/**
 * Whether a call beyond `MAX_DEPTH` runs untraced. Warns the first time. A call with `before`, `after` or
 * `wrap` advice is never skipped, because the app may depend on that advice for more than telemetry.
 */
function skipsAtMaxDepth({ name, gate, before, after, wrap }: Plan): boolean {
  if (before.length + after.length + wrap.length > 0) return false;
  if (!hasWarned && !gate) {
    hasWarned = true;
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
  #callsToWatch = TRIAL_CALLS;

  constructor(path: string, entry: SiteEntry, rules: RuleLookup) {
    this.#path = path;
    this.#entry = entry;
    this.#rules = rules;
  }

  /**
   * Runs the body of a function that is neither async nor a generator. If the body returns a promise, the
   * span ends when the promise settles, and the caller receives that same promise.
   *
   * `receiver` and `args` are passed only if advice reads them. `getReceiver` returns `this` in the
   * constructor of a derived class.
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
    const isWatching = this.#callsToWatch > 0;
    const isFirstWatcher = isWatching && startTrackingPromises();
    depth++;
    try {
      const value = invocation.run(body, bodyArgs);
      // A constructor that returns an object need not call `super()`, and reading `this` would then throw.
      if (getReceiver) invocation.setReceiver(value ?? getReceiver());
      if (typeof value !== 'object' || !isPromise(value)) {
        if (isWatching) this.#callsToWatch--;
        return invocation.returned(value);
      }
      this.#callsToWatch = Infinity;
      const settle = (failed: boolean, outcome: unknown) =>
        failed ? invocation.threw(outcome) : invocation.returned(outcome);
      watchInPlace(value, settle, getHandledState(value));
      return value;
    } catch (error) {
      return rethrow(invocation.threw(error));
    } finally {
      depth--;
      if (isFirstWatcher) stopTrackingPromises();
    }
  }

  /** Starts a call of an async function. The generated code awaits the body and ends the invocation. */
  begin(receiver?: unknown, args?: Args): Invocation {
    return new Invocation(this.#getPlan(), receiver, args);
  }

  /**
   * Starts a call of a generator function, and returns the iterator to which the generated code delegates.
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
   * Returns a prototype for the object that holds a generator's body, so that `super` there reaches the
   * original.
   */
  home(read: (key: PropertyKey) => unknown, write: (key: PropertyKey, value: unknown) => void): object {
    const set = (_: object, key: PropertyKey, value: unknown) => {
      write(key, value);
      return true;
    };
    return new Proxy({}, { get: (_, key) => read(key), set });
  }

  /**
   * Wraps the callee of `callee(…)`. A non-function is returned unchanged, so the call throws its usual
   * TypeError.
   */
  calls(callee: unknown, receiver?: unknown): unknown {
    if (typeof callee !== 'function') return callee;
    return (...args: unknown[]) => this.call(() => Reflect.apply(callee, receiver, args), [], receiver, args);
  }

  /**
   * Wraps the receiver of `object.key(…)`: returns an object whose `key` method traces the original method.
   */
  callsOn(object: Record<string, unknown> | undefined, key: string): unknown {
    return object == null ? object : { [key]: this.calls(object[key], object) };
  }

  /** Wraps the callee of `new callee(…)`. */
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
