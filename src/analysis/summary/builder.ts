import type { Node } from '@babel/types';
import type { Scope, Writes } from '../../rules/rewriter/scopes.js';
import {
  CALL,
  FIRST_FREE,
  type Gap,
  type Intrinsic,
  type Key,
  NONE,
  type Op,
  type Slot,
  type Unit,
  WILD,
} from './format.js';

/** What the builders of one file share. */
export interface FileState {
  readonly builders: Builder[];
  readonly scopes: ReadonlyMap<Node, Scope>;
  readonly owners: Map<Scope, Builder>;
  readonly functionIndex: ReadonlyMap<Node, number>;
  /** The functions that are written among the arguments of a call. */
  readonly callbacks: ReadonlySet<Node>;
  readonly accessors: Set<string>;
  readonly gaps: Gap[];
  /** The functions in each object or array literal, by its node. */
  readonly inLiterals: Map<Node, Slot[]>;
}

/** A slot of some unit, as seen from any unit within it. */
export type Place = readonly [owner: Builder, slot: Slot];

/** Longer texts, and those with a space, are seldom a key, a path or the name of an event. */
const MAX_TEXT = 100;

/** Collects the operations of one unit. */
export class Builder {
  readonly file: FileState;
  readonly parent: Builder | undefined;
  readonly unit: Unit = {
    slots: FIRST_FREE,
    ops: [],
    captures: [],
    texts: [],
    globals: [],
    params: [],
    size: 0,
  };
  readonly index: number;
  scope: Scope;
  /** The units that `this` and `return` belong to. */
  thisOwner: Builder = this;
  returnOwner: Builder = this;
  /** The object whose prototype `super` is, and the class that `super()` calls. */
  home: Place | undefined;
  superClass: Place | undefined;
  /** The function itself. */
  self: Place | undefined;
  /** In a static initialiser. */
  thisInstead: Place | undefined;
  /** The variable of the nearest `catch`. */
  catcher: Place | undefined;
  isInLoop = false;
  /** Of a call whose result is returned. */
  returnFlags: number = CALL.waited;
  /** Its slots that a unit within it reads. */
  readonly captured = new Set<Slot>();
  readonly #slots = new Map<Writes | string, Slot>();
  readonly #outer = new Map<Builder, Map<Slot, Slot>>();

  constructor(file: FileState, parent: Builder | undefined, scope: Scope) {
    this.file = file;
    this.parent = parent;
    this.scope = scope;
    this.index = file.builders.push(this) - 1;
  }

  temp(): Slot {
    return this.unit.slots++;
  }

  emit(op: Op): void {
    this.unit.ops.push(op);
    for (let each: Builder | undefined = this; each; each = each.parent) each.unit.size++;
  }

  /** Goes on in a scope, whose variables become this unit's. */
  within<Result>(scope: Scope | undefined, work: () => Result): Result {
    if (!scope) return work();
    const outer = this.scope;
    this.scope = scope;
    this.file.owners.set(scope, this);
    const result = work();
    this.scope = outer;
    return result;
  }

  /** Nothing for a global. */
  declared(name: string, from: Scope | undefined = this.scope): Slot | undefined {
    for (let scope: Scope | undefined = from; scope; scope = scope.parent) {
      const writes = scope.own(name);
      const owner = writes && (this.file.owners.get(scope) ?? this);
      if (owner) return this.reach([owner, owner.#slotOf(writes)]);
    }
    return undefined;
  }

  variable(name: string): Slot {
    return this.declared(name) ?? (name === 'undefined' ? NONE : this.global(name));
  }

  global(name: string): Slot {
    return this.#slotOf(`global ${name}`, (slot) => this.unit.globals.push([slot, name]));
  }

  text(given: string, isExact = false): Slot {
    const text = isExact || (given.length <= MAX_TEXT && !/\s/.test(given)) ? given : WILD;
    return this.#slotOf(`text ${text}`, (slot) => this.unit.texts.push([slot, text]));
  }

  reach([owner, slot]: Place): Slot {
    if (owner === this || slot === NONE) return slot;
    const known = this.#outer.get(owner) ?? new Map<Slot, Slot>();
    this.#outer.set(owner, known);
    let own = known.get(slot);
    if (own === undefined) {
      own = this.temp();
      known.set(slot, own);
      owner.captured.add(slot);
      let hops = 0;
      for (let each: Builder | undefined = this; each && each !== owner; each = each.parent) hops++;
      this.unit.captures.push([own, hops, slot]);
    }
    return own;
  }

  copy(to: Slot, from: Slot): void {
    if (to !== NONE && from !== NONE && to !== from) this.emit(['copy', to, from]);
  }

  /** A slot for any of these. */
  join(...slots: Slot[]): Slot {
    const given = [...new Set(slots)].filter((slot) => slot !== NONE);
    if (given.length < 2) return given[0] ?? NONE;
    const to = this.temp();
    for (const from of given) this.copy(to, from);
    return to;
  }

  object(kind: 'object' | 'array' | 'type'): Slot {
    const to = this.temp();
    this.emit(['object', to, kind]);
    return to;
  }

  load(base: Slot, key: Key, flags = 0): Slot {
    if (base === NONE) return NONE;
    const to = this.temp();
    this.emit(['load', to, base, key, flags]);
    return to;
  }

  store(base: Slot, key: Key, from: Slot): void {
    if (base !== NONE) this.emit(['store', base, key, from]);
  }

  do(what: Intrinsic, node: Node, ...slots: Slot[]): void {
    this.emit(['do', what, lineOf(node), ...slots]);
  }

  /** For an intrinsic whose first slot is its result. */
  get(what: Intrinsic, node: Node, ...slots: Slot[]): Slot {
    const to = this.temp();
    this.do(what, node, to, ...slots);
    return to;
  }

  #slotOf(key: Writes | string, onNew?: (slot: Slot) => void): Slot {
    let slot = this.#slots.get(key);
    if (slot === undefined) {
      slot = this.temp();
      this.#slots.set(key, slot);
      onNew?.(slot);
    }
    return slot;
  }
}

export const lineOf = (node: Node): number => node.loc?.start.line ?? 1;
