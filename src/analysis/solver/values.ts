// What the solver deals in. A value is a text, in which WILD stands for any text, or an object.
import type { Summary, Unit } from '../summary/format.js';
import { once, remember } from './agenda.js';
import { FlowOf, Thing } from './flow.js';

export type Value = string | Obj;
export type Flow = FlowOf<Obj>;
export const Flow = FlowOf<Obj>;

export function flowOf(...sources: (Value | Flow | undefined)[]): Flow {
  const flow = new Flow();
  for (const source of sources) {
    if (source instanceof Flow) source.into(flow);
    else if (source !== undefined) flow.add(source);
  }
  return flow;
}

export function eachObject(flow: Flow | undefined, listener: (object: Obj) => void): void {
  flow?.each((value) => typeof value === 'string' || listener(value));
}

export const textsIn = (flow: Flow | undefined): string[] =>
  flow?.values.filter((value) => typeof value === 'string') ?? [];

/** All that is made at one place in the code. */
export class Obj extends Thing {
  readonly kind: 'object' | 'array' | 'prototype' | 'type' | 'function' | 'foreign';
  /** What has been stored, and what a read gives, which may be inherited. */
  fields: Map<string, Flow> | undefined;
  reads: Map<string, Flow> | undefined;
  watchers: ((name: string, field: Flow) => void)[] | undefined;
  prototypes: Flow | undefined;
  /** Of an instance and of a prototype. */
  maker: Closure | undefined;
  #sides: Map<string, unknown> | undefined;

  constructor(kind: Obj['kind'], prototypes?: Flow) {
    super(kind !== 'object' && kind !== 'array');
    if (kind === 'function') this.code = [this];
    this.kind = kind;
    this.prototypes = prototypes;
  }

  /** Something that is kept with the object and is no property of it, such as an emitter's listeners. */
  side<Side>(name: string, make: () => Side): Side {
    this.#sides ??= new Map();
    return remember(this.#sides as Map<string, Side>, name, make);
  }
}

/** What every function inherits. The language's model fills it. */
export const functionPrototypes = once(() => flowOf(new Obj('prototype')));
export const arrayPrototypes = once(() => flowOf(new Obj('prototype')));
/** What is found on any object that has nothing of that name. */
export const objectPrototype = once(() => new Obj('prototype'));
export const newArray = (): Obj => new Obj('array', arrayPrototypes());

export interface SourceFile {
  /** From the analysed folder, with `/`. */
  readonly path: string;
  readonly summary: Summary;
}

const codeOfUnits = once(() => new Map<Unit, Closure>());

/** A function of the app's, with the variables that it sees. */
export class Closure extends Obj {
  readonly unit: Unit;
  readonly file: SourceFile;
  readonly outer: Instance | undefined;
  /** By what tells their calls apart. */
  readonly instances = new Map<unknown, Instance>();
  /** The prototype or class that it is a method of. */
  home: Obj | undefined;
  prototype: Obj | undefined;
  isClass = false;
  isAbstract = false;

  constructor(unit: Unit, file: SourceFile, outer: Instance | undefined) {
    super('function', functionPrototypes());
    this.unit = unit;
    this.file = file;
    this.outer = outer;
    // Copies that differ only in their data count as one function.
    if (!outer?.clonedAt) this.code = [remember(codeOfUnits(), unit, () => this)];
  }
}

/** One analysis of a function's code. Without a closure, it stands for a library that calls the app. */
export class Instance {
  readonly closure: Closure | undefined;
  /** How many clones it is within. */
  readonly depth: number;
  /** The call that it was cloned for. */
  readonly clonedAt: Site | undefined;
  readonly slots: (Flow | undefined)[] = [];
  readonly sites: Site[] = [];

  constructor(closure?: Closure, depth = 0, clonedAt?: Site) {
    this.closure = closure;
    this.depth = depth;
    this.clonedAt = clonedAt;
  }

  slot(at: number): Flow {
    this.slots[at] ??= new Flow();
    return this.slots[at];
  }
}

/** A place in an instance from which functions are called. */
export class Site {
  readonly caller: Instance;
  readonly line: number;
  /** Among those of its caller, which is nearly that of the source. */
  readonly order: number;
  /** Of `CALL`. */
  readonly flags: number;
  /** Each with whether it is run over a list. */
  callees: Map<Instance, boolean> | undefined;
  sinks: Sink[] | undefined;
  isResolved = false;

  constructor(caller: Instance, line: number, flags: number) {
    this.caller = caller;
    this.line = line;
    this.order = caller.sites.length;
    this.flags = flags;
  }
}

export interface Sink {
  readonly library: string;
  readonly waits: boolean;
  /** The callee is what an unknown library has returned or passed. */
  readonly isDoubtful: boolean;
  /** It is none if the app has put a function of its own here. */
  readonly unless?: Flow | undefined;
}

export interface Call {
  readonly site: Site;
  readonly args: readonly (Flow | undefined)[];
  /** Arrays of further arguments. */
  readonly tail?: Flow | undefined;
  readonly self?: Flow | undefined;
  readonly result: Flow;
  readonly isNew?: boolean;
  /** The name of the method. */
  readonly name?: string | undefined;
  /** The functions in literals among the arguments. */
  readonly options?: readonly Flow[] | undefined;
  readonly isRepeated?: boolean;
  /** How many models have made it out of the one in the code. */
  readonly depth: number;
  /** What tells it from others of its site, for a function that is cloned. */
  readonly element?: Value;
  /** Whom it has reached, each with what has been `this`. */
  reached?: Map<unknown, Flow | undefined> | undefined;
}

/** What a call of something that is not analysed does. It runs once for each call, and its flows fill up later. */
export type Effect = (call: Call) => void;

/** A function of the language or of a library, by its model. */
export class Native extends Obj {
  readonly effect: Effect;

  constructor(effect: Effect) {
    super('function', functionPrototypes());
    this.effect = effect;
  }
}

/** A value that comes from a package, and stays marked with it. */
export abstract class Foreign extends Obj {
  abstract readonly effect: Effect;
  /** Whether a model follows this very object, as it does a router. */
  abstract readonly isFollowed: boolean;
  abstract readonly takesProperties: boolean;
  /** Whether the call is one on data, and so still to be resolved. */
  abstract isInert(call: Call): boolean;
  abstract member(name: string): Value;
  /** What has this as its type. */
  abstract get instance(): Foreign;
  abstract get element(): Foreign;

  constructor() {
    super('foreign');
    this.isMark = true;
  }
}
