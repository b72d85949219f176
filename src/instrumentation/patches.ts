import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import shimmer from 'shimmer';
import { describeValue } from '../base/diag.js';
import type { Tools } from '../probe/define.js';
import type { AnyFunction, Guard, HookOptions, Wrapper } from '../probe/wrapping/wrap.js';
import { createStandIn, type Owner } from './switchable-wrapper.js';

type Target = Record<string | symbol, unknown>;

/** The probe on whose behalf patches are made. Its identity is what makes `wrap` idempotent. */
export interface PatchOwner {
  isEnabled(): boolean;
  /** Whether the probe has thrown so often that none of its hooks may run again. */
  isSwitchedOff(): boolean;
  fault(error: unknown): void;
}

interface Patch {
  readonly set: Patches;
  readonly name: string | symbol;
  readonly standIn: AnyFunction;
  /** Undefined for an inherited method. */
  readonly before: PropertyDescriptor | undefined;
}

// Weak throughout, so that a wrapped instance or a reloaded module can still be collected.
const patchesOn = new WeakMap<object, Patch[]>();
const patchBehind = new WeakMap<object, Patch>();

/** The hooks made by one call of `load` or `attach`, which are undone together. */
export class Patches implements Tools {
  readonly #owner: PatchOwner;
  readonly #targets = new Set<WeakRef<object>>();
  readonly #collected = new FinalizationRegistry<WeakRef<object>>((ref) => this.#targets.delete(ref));
  readonly #subscriptions: [channel: string, listener: (message: unknown) => void][] = [];
  readonly #whileEnabled = this.#createOwner(false);
  readonly #untilClosed = this.#createOwner(true);
  #undone = false;

  constructor(owner: PatchOwner) {
    this.#owner = owner;
  }

  readonly guard: Guard = (callback, options) => guarded(this.#ownerFor(options), callback);

  readonly subscribe = <Message>(
    channel: string,
    listener: (message: Message) => void,
    options?: HookOptions,
  ): void => {
    if (this.#undone) return;
    const subscriber = this.guard((message: unknown) => listener(message as Message), options);
    this.#subscriptions.push([channel, subscriber]);
    subscribe(channel, subscriber);
  };

  readonly wrap = (object: object, name: string | symbol, wrapper: Wrapper, options?: HookOptions): void => {
    const target = object as Target;
    const model = target?.[name] as AnyFunction;
    if (typeof model !== 'function') {
      throw new TypeError(`cannot wrap "${String(name)}": it is ${describeValue(model)}, not a function`);
    }
    if (this.#undone || this.#hasWrapped(target, name, model)) return;

    const before = Object.getOwnPropertyDescriptor(target, name);
    const standIn = createStandIn(
      model,
      before ? model : inherited(target, name),
      wrapper,
      this.#ownerFor(options),
    );
    shimmer.wrap(forShimmer(target), name, () => standIn);

    const patch = { set: this, name, standIn, before };
    patchBehind.set(standIn, patch);
    patchesOn.set(target, [...(patchesOn.get(target) ?? []), patch]);
    const ref = new WeakRef(target);
    this.#targets.add(ref);
    this.#collected.register(target, ref);
  };

  touches(target: unknown): boolean {
    return patchesOn.get(target as object)?.some((patch) => patch.set === this) ?? false;
  }

  /** A stand-in that lies under a later wrapper, or that the app kept, stays there and does nothing. */
  undo(): void {
    this.#undone = true;
    for (const [channel, listener] of this.#subscriptions.splice(0)) unsubscribe(channel, listener);
    for (const ref of this.#targets) {
      const target = ref.deref();
      if (target) Patches.#removeUndone(target as Target);
    }
    this.#targets.clear();
  }

  #createOwner(whileDisabled: boolean): Owner {
    const owner: Owner = {
      isActive: () =>
        !this.#undone && (whileDisabled ? !this.#owner.isSwitchedOff() : this.#owner.isEnabled()),
      fault: (error) => this.#owner.fault(error),
      guard: (callback, options) => guarded(runsWhileDisabled(options) ? this.#untilClosed : owner, callback),
    };
    return owner;
  }

  #ownerFor(options: HookOptions | number | undefined): Owner {
    return runsWhileDisabled(options) ? this.#untilClosed : this.#whileEnabled;
  }

  // Newest first, since removing one stand-in may uncover another that was undone earlier.
  static #removeUndone(target: Target): void {
    const kept: Patch[] = [];
    for (const patch of (patchesOn.get(target) ?? []).toReversed()) {
      const { set, name, standIn, before } = patch;
      if (!set.#undone || Object.getOwnPropertyDescriptor(target, name)?.value !== standIn)
        kept.unshift(patch);
      else if (before) Reflect.defineProperty(target, name, before);
      else Reflect.deleteProperty(target, name);
    }
    patchesOn.set(target, kept);
  }

  #hasWrapped(target: Target, name: string | symbol, current: AnyFunction): boolean {
    const isOurs = (patch?: Patch) =>
      patch !== undefined && patch.set.#owner === this.#owner && !patch.set.#undone;
    if (patchesOn.get(target)?.some((patch) => patch.name === name && isOurs(patch))) return true;
    // The same function may be reached again through a re-export, beneath other tools' wrappers.
    for (
      let fn: unknown = current;
      typeof fn === 'function';
      fn = (fn as { __original?: unknown }).__original
    ) {
      if (isOurs(patchBehind.get(fn))) return true;
    }
    return false;
  }
}

function guarded<Args extends unknown[], Result>(owner: Owner, callback: (...args: Args) => Result) {
  return (...args: Args): Result | undefined => {
    if (!owner.isActive()) return undefined;
    try {
      return callback(...args);
    } catch (error) {
      owner.fault(error);
      return undefined;
    }
  };
}

// Shimmer calls a method of Object.prototype on its target, which the exports of an ES module lack.
function forShimmer(target: Target): Target {
  if ('propertyIsEnumerable' in target) return target;
  return new Proxy(target, { get: (_, key) => target[key] ?? (Object.prototype as Target)[key] });
}

// Looked up at each call: `node:domain`, for one, replaces EventEmitter's `emit` when it loads.
function inherited(target: object, name: string | symbol): AnyFunction {
  return function callInherited(...args) {
    const parent = Object.getPrototypeOf(target);
    if (new.target)
      return Reflect.construct(parent[name], args, new.target === callInherited ? parent[name] : new.target);
    // V8 caches a lookup by a name that is written out, and this one runs for every event.
    return (name === 'emit' ? parent.emit : parent[name]).apply(this, args);
  };
}

function runsWhileDisabled(options: HookOptions | number | undefined): boolean {
  return typeof options !== 'number' && Boolean(options?.whileDisabled);
}
