// What rewritten code calls. It is loaded with the first call of a rewritten function.
import { isPromise } from 'node:util/types';
import type { AnyFunction } from '../../base/any-function.js';
import { warn } from '../../base/diag.js';
import { rethrow } from '../../base/rethrow.js';
import { historyOf, stopWatchingBirths, watchBirths } from '../../probe/wrapping/promise-births.js';
import { watchInPlace } from '../../probe/wrapping/promises.js';
import type { LiveRule } from '../live-rule.js';
import type { SiteEntry, SiteTable } from '../protocol.js';
import { asyncStepsOf, stepsOf } from './generators.js';
import { Invocation } from './invocation.js';
import { type Plan, planFor } from './plan.js';

type Args = ArrayLike<unknown> | undefined;

/**
 * What a site needs of a rulebook. Exported copies hand theirs to whichever runtime the process has, so
 * this, and what the runtime reads of a rule, must stay compatible from one version to the next.
 */
export interface Book {
  readonly edition: number;
  find(id: string): LiveRule | undefined;
}

/** After this many calls without a promise, a function is taken not to return any. */
const TRIAL_CALLS = 16;

/** A span takes several frames, so recursion that had one at each level would run out of stack far sooner. */
const MAX_DEPTH = 128;
let depth = 0;
let hasWarned = false;

/** Advice that is a function may be more than telemetry, and is never left out. */
function isSkipped({ name, gate, before, after, wrap }: Plan): boolean {
  if (before.length + after.length + wrap.length > 0) return false;
  if (!hasWarned && !gate) {
    hasWarned = true;
    warn(
      `calls of ${name} get no spans where ${MAX_DEPTH} traced calls are on the stack; to leave it out, put //otel:ignore above it`,
    );
  }
  return true;
}

export function sitesOf({ path, sites }: SiteTable, book: Book): Site[] {
  return sites.map((entry) => new Site(path, entry, book));
}

/** One rewritten function, call or construction. */
class Site {
  readonly #path: string;
  readonly #entry: SiteEntry;
  readonly #book: Book;
  #plan: Plan | undefined;
  #edition = -1;
  #callsToWatch = TRIAL_CALLS;

  constructor(path: string, entry: SiteEntry, book: Book) {
    this.#path = path;
    this.#entry = entry;
    this.#book = book;
  }

  /** A plain function. If it returns a promise, the call lasts until that settles, and the caller gets that very one. */
  call(
    body: AnyFunction,
    bodyArgs: unknown[],
    receiver?: unknown,
    args?: Args,
    lateReceiver?: () => unknown,
  ): unknown {
    const plan = this.#currentPlan();
    // Apart from the rest, so that a call without a span takes little of the stack.
    if (!plan || (depth >= MAX_DEPTH && isSkipped(plan))) return body(...bodyArgs);
    return this.#trace(plan, body, bodyArgs, receiver, args, lateReceiver);
  }

  #trace(
    plan: Plan,
    body: AnyFunction,
    bodyArgs: unknown[],
    receiver: unknown,
    args: Args,
    lateReceiver?: () => unknown,
  ): unknown {
    const invocation = new Invocation(plan, receiver, args);
    const isWatching = this.#callsToWatch > 0;
    const isFirstWatcher = isWatching && watchBirths();
    depth++;
    try {
      const value = invocation.run(body, bodyArgs);
      // A constructor that returns an object of its own need not call `super()`.
      if (lateReceiver) invocation.setReceiver(value ?? lateReceiver());
      if (typeof value !== 'object' || !isPromise(value)) {
        if (isWatching) this.#callsToWatch--;
        return invocation.returned(value);
      }
      this.#callsToWatch = Infinity;
      const settle = (failed: boolean, outcome: unknown) =>
        failed ? invocation.threw(outcome) : invocation.returned(outcome);
      watchInPlace(value, settle, historyOf(value));
      return value;
    } catch (error) {
      return rethrow(invocation.threw(error));
    } finally {
      depth--;
      if (isFirstWatcher) stopWatchingBirths();
    }
  }

  /** An async function, whose rewritten code does the waiting. */
  begin(receiver?: unknown, args?: Args): Invocation {
    return new Invocation(this.#currentPlan(), receiver, args);
  }

  generate(body: AnyFunction, bodyArgs: unknown[], receiver: unknown, args?: Args): unknown {
    const invocation = this.begin(receiver, args);
    return invocation.replace(stepsOf(body.apply(receiver, bodyArgs), invocation));
  }

  generateAsync(body: AnyFunction, bodyArgs: unknown[], receiver: unknown, args?: Args): unknown {
    const invocation = this.begin(receiver, args);
    return invocation.replace(asyncStepsOf(body.apply(receiver, bodyArgs), invocation));
  }

  /** What `super` is to mean within a generator's inner function. */
  home(read: (key: PropertyKey) => unknown, write: (key: PropertyKey, value: unknown) => void): object {
    const set = (_: object, key: PropertyKey, value: unknown) => {
      write(key, value);
      return true;
    };
    return new Proxy({}, { get: (_, key) => read(key), set });
  }

  /** What to call in place of `callee`. Anything but a function is left for the app to stumble over. */
  calls(callee: unknown, receiver?: unknown): unknown {
    if (typeof callee !== 'function') return callee;
    return (...args: unknown[]) => this.call(() => Reflect.apply(callee, receiver, args), [], receiver, args);
  }

  /** What to look `key` up on, in place of `object`. */
  callsOn(object: Record<string, unknown> | undefined, key: string): unknown {
    return object == null ? object : { [key]: this.calls(object[key], object) };
  }

  constructs(callee: unknown): unknown {
    if (typeof callee !== 'function') return callee;
    const construct = (args: unknown[]) => {
      let made: unknown;
      const make = () => {
        made = Reflect.construct(callee, args);
        return made;
      };
      const value = this.call(make, [], undefined, args);
      // `new` would disregard a replacement that is no object.
      return Object(value) === value ? value : made;
    };
    return class {
      constructor(...args: unknown[]) {
        // biome-ignore lint/correctness/noConstructorReturn: it stands in for the app's class
        return construct(args) as object;
      }
    };
  }

  #currentPlan(): Plan | undefined {
    const book = this.#book;
    if (this.#edition !== book.edition) {
      this.#edition = book.edition;
      this.#plan = planFor(
        this.#path,
        this.#entry,
        this.#entry.rules.flatMap((id) => book.find(id) ?? []),
      );
    }
    return this.#plan?.gate?.admits() === false ? undefined : this.#plan;
  }
}
