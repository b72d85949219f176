// Collects the constraints of a file while its syntax tree is visited. A constraint is a fact about which
// values a variable may hold, such as "`a` may hold whatever `b` holds". The constraints are grouped into
// "units". A unit covers one function, one loop body or the file's top level. A "slot" is a number that
// identifies a variable or an intermediate value within its unit. `format.ts` defines these types.
import type { Node } from '@babel/types';
import type { Scope, Writes } from '../../rules/rewriter/scopes.js';
import {
  CALL,
  type Constraint,
  type Gap,
  type Intrinsic,
  type Key,
  NONE,
  RESERVED_SLOTS,
  type Slot,
  type Unit,
  WILDCARD,
} from './format.js';

/** The state that all unit builders of one file share. */
export interface FileState {
  readonly builders: UnitBuilder[];
  /** The lexical scopes, by the node that opens each. */
  readonly scopes: ReadonlyMap<Node, Scope>;
  /** The unit that holds the variables of each scope. */
  readonly scopeOwners: Map<Scope, UnitBuilder>;
  /** Each function's index in `Summary.functions`. */
  readonly functionIndex: ReadonlyMap<Node, number>;
  /** The function literals that are passed as arguments. */
  readonly callbacks: ReadonlySet<Node>;
  readonly accessors: Set<string>;
  readonly gaps: Gap[];
  /** For each object or array literal, the slots of the functions written inside it. */
  readonly functionsInLiterals: Map<Node, Slot[]>;
  /** Whether the units get `debugInfo`. */
  readonly withDebugInfo: boolean;
  /** The line on which the node that is being visited starts. */
  currentLine: number;
}

/** A slot and the unit that owns it. A nested unit calls `access(ref)` to get its own alias for the slot. */
export type SlotRef = readonly [owner: UnitBuilder, slot: Slot];

/** A string with more characters is rarely a key, a path or an event name, so its value is not tracked. */
const MAX_STRING_LENGTH = 100;

/** Allocates the slots and collects the constraints of one `Unit`. */
export class UnitBuilder {
  readonly file: FileState;
  readonly parent: UnitBuilder | undefined;
  readonly unit: Unit = {
    slots: RESERVED_SLOTS,
    constraints: [],
    captures: [],
    texts: [],
    globals: [],
    params: [],
    size: 0,
  };
  /** The unit's index in `Summary.units`. */
  readonly index: number;
  /** The scope of the code that is being visited. */
  scope: Scope;
  /**
   * The unit whose `this` and `arguments` the code uses. An arrow function or a loop body has none of its
   * own, so it uses those of an enclosing unit.
   */
  thisOwner: UnitBuilder = this;
  /** The unit that `return` and `yield` apply to: for a loop body, the enclosing function. */
  returnOwner: UnitBuilder = this;
  /**
   * The object on which the current method is defined. `super.name` is looked up on that object's prototype.
   */
  homeObject: SlotRef | undefined;
  /** The class that `super()` calls. */
  superClass: SlotRef | undefined;
  /** The unit's own function value, for `arguments.callee`. */
  self: SlotRef | undefined;
  /** The value of `this` while a static block or a static field's initialiser is visited. */
  staticThis: SlotRef | undefined;
  /** The variable of the nearest enclosing `catch` clause. */
  catchVariable: SlotRef | undefined;
  isInLoop = false;
  /**
   * The `CALL` flags for a call whose result this unit returns, as in `return f()`. Such a call is marked as
   * `waited`, because the code that receives the result may wait for it.
   */
  returnFlags: number = CALL.waited;
  /** The slots of this unit that nested units capture. */
  readonly captured = new Set<Slot>();
  /**
   * The slots of variables, globals and string constants. Two declared variables can have the same name, so
   * the key of a declared variable is its list of assignments (`Writes`), which is unique to that variable.
   */
  readonly #slots = new Map<Writes | string, Slot>();
  /**
   * The aliases that `access` has created. For each enclosing unit, it maps a slot of that unit to the slot's
   * alias in this unit.
   */
  readonly #captureSlots = new Map<UnitBuilder, Map<Slot, Slot>>();

  constructor(file: FileState, parent: UnitBuilder | undefined, scope: Scope) {
    this.file = file;
    this.parent = parent;
    this.scope = scope;
    this.index = file.builders.push(this) - 1;
    if (file.withDebugInfo) this.unit.debugInfo = { lines: [], names: {} };
  }

  newSlot(): Slot {
    return this.unit.slots++;
  }

  emit(constraint: Constraint): void {
    this.unit.constraints.push(constraint);
    this.unit.debugInfo?.lines.push(this.file.currentLine);
    for (let builder: UnitBuilder | undefined = this; builder; builder = builder.parent) builder.unit.size++;
  }

  /**
   * Runs `work` with `scope` as the current scope, and makes this unit the owner of the scope's variables.
   */
  inScope<Result>(scope: Scope | undefined, work: () => Result): Result {
    if (!scope) return work();
    const outer = this.scope;
    this.scope = scope;
    this.file.scopeOwners.set(scope, this);
    const result = work();
    this.scope = outer;
    return result;
  }

  /** Returns the slot of a declared variable, or undefined if `name` is a global. */
  findDeclared(name: string, from: Scope | undefined = this.scope): Slot | undefined {
    for (let scope: Scope | undefined = from; scope; scope = scope.parent) {
      const writes = scope.own(name);
      if (!writes) continue;
      const owner = this.file.scopeOwners.get(scope) ?? this;
      const slot = owner.#getOrCreateSlot(writes);
      if (owner.unit.debugInfo) owner.unit.debugInfo.names[slot] = name;
      return this.access([owner, slot]);
    }
    return undefined;
  }

  /** Returns the slot of a variable, whether declared or global. */
  variable(name: string): Slot {
    return this.findDeclared(name) ?? (name === 'undefined' ? NONE : this.global(name));
  }

  global(name: string): Slot {
    return this.#getOrCreateSlot(`global ${name}`, (slot) => this.unit.globals.push([slot, name]));
  }

  /**
   * Returns the slot of a string. A string that is long or contains whitespace is treated as unknown, unless
   * `keepExact` is set.
   */
  stringConstant(value: string, keepExact = false): Slot {
    const isTracked = keepExact || (value.length <= MAX_STRING_LENGTH && !/\s/.test(value));
    const text = isTracked ? value : WILDCARD;
    return this.#getOrCreateSlot(`text ${text}`, (slot) => this.unit.texts.push([slot, text]));
  }

  /**
   * Returns the slot through which this unit uses a slot of `owner`. If `owner` is an enclosing unit, the
   * first call creates an alias in this unit, and records the original slot as captured.
   */
  access([owner, slot]: SlotRef): Slot {
    if (owner === this || slot === NONE) return slot;
    const aliases = this.#captureSlots.get(owner) ?? new Map<Slot, Slot>();
    this.#captureSlots.set(owner, aliases);
    let alias = aliases.get(slot);
    if (alias === undefined) {
      alias = this.newSlot();
      aliases.set(slot, alias);
      owner.captured.add(slot);
      let hops = 0;
      for (let inner: UnitBuilder | undefined = this; inner && inner !== owner; inner = inner.parent) hops++;
      this.unit.captures.push([alias, hops, slot]);
    }
    return alias;
  }

  copy(to: Slot, from: Slot): void {
    if (to !== NONE && from !== NONE && to !== from) this.emit(['copy', to, from]);
  }

  /** Returns a slot that holds the union of the values in `slots`. */
  join(...slots: Slot[]): Slot {
    const sources = [...new Set(slots)].filter((slot) => slot !== NONE);
    if (sources.length < 2) return sources[0] ?? NONE;
    const to = this.newSlot();
    for (const from of sources) this.copy(to, from);
    return to;
  }

  /**
   * Emits the creation of an object, and returns its slot. An object of the kind `type` represents a
   * TypeScript type, not a run-time value.
   */
  allocate(kind: 'object' | 'array' | 'type'): Slot {
    const to = this.newSlot();
    this.emit(['object', to, kind]);
    return to;
  }

  load(base: Slot, key: Key, flags = 0): Slot {
    if (base === NONE) return NONE;
    const to = this.newSlot();
    this.emit(['load', to, base, key, flags]);
    return to;
  }

  store(base: Slot, key: Key, from: Slot): void {
    if (base !== NONE) this.emit(['store', base, key, from]);
  }

  emitIntrinsic(name: Intrinsic, node: Node, ...operands: Slot[]): void {
    this.emit(['do', name, getLine(node), ...operands]);
  }

  /** Like `emitIntrinsic`, but adds a new slot for the result as the first operand, and returns that slot. */
  evaluateIntrinsic(name: Intrinsic, node: Node, ...operands: Slot[]): Slot {
    const to = this.newSlot();
    this.emitIntrinsic(name, node, to, ...operands);
    return to;
  }

  #getOrCreateSlot(key: Writes | string, onNew?: (slot: Slot) => void): Slot {
    let slot = this.#slots.get(key);
    if (slot === undefined) {
      slot = this.newSlot();
      this.#slots.set(key, slot);
      onNew?.(slot);
    }
    return slot;
  }
}

export const getLine = (node: Node): number => node.loc?.start.line ?? 1;
