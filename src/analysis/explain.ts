// The debug log of the points-to analysis, which prints the chain of assignments, arguments and returns by
// which each value reached a variable. It reads what `solver/provenance.ts` has recorded.
// docs/internals/analysis.md shows how to use it.
//
// Terms used in this file:
// - A "unit" is the code of one function, loop body or file, reduced to simple statements ("constraints").
// - A "slot" is the number of a variable or temporary in a unit.
// - A "context" is one analysis of a unit. It has a "value set" for each slot, with the slot's possible
//   values.
// - A "clone" is an extra context, in which a unit is analysed separately for one call site or array element.
import { posix } from 'node:path';
import { printable } from '../base/diag.js';
import { truncate } from '../base/truncate.js';
import { TOP_LEVEL_NAME } from './graph.js';
import {
  MAX_LOG_LINE_LENGTH,
  MAX_LOG_RECORDS,
  MAX_LOG_SETS,
  MAX_LOG_STEPS,
  MAX_LOG_VALUES,
} from './limits.js';
import { programState } from './solver/calls.js';
import { LibraryValue, unknownValue } from './solver/libraries.js';
import { moduleState } from './solver/modules.js';
import type { Attribution, Cause, ConstraintRef, ProvenanceLog } from './solver/provenance.js';
import type { Solver } from './solver/solver.js';
import {
  type AbstractObject,
  type AbstractValue,
  builtIns,
  type CallSite,
  Closure,
  type FunctionContext,
  ModelFunction,
  type SourceFile,
  type ValueSet,
} from './solver/values.js';
import {
  ARGUMENTS,
  type Constraint,
  ELEMENT,
  isCallConstraint,
  NONE,
  RETURNED,
  SENT,
  type Slot,
  THIS,
  type Unit,
  WILDCARD,
  YIELDED,
} from './summary/format.js';

/**
 * The environment variable that turns on the debug log. Its name does not start with `PROBEWRIGHT_`, because
 * the agent would warn about it as an unknown setting.
 */
export const DEBUG_VARIABLE = 'DEBUG_PROBEWRIGHT_ANALYSIS';

/** Selects the value sets to explain. */
export type Query = { readonly path: string; readonly line: number } | { readonly name: string };

const FILE_AND_LINE = /^(.+):([1-9]\d*)$/;
/** An identifier, a private name, or a qualified name such as `Orders.load`. */
const NAME = /^[\p{ID_Start}$_#][\p{ID_Continue}$#.]*$/u;

const RESERVED_SLOT_NAMES: ReadonlyMap<Slot, string> = new Map([
  [THIS, 'this'],
  [RETURNED, 'return value'],
  [ARGUMENTS, 'arguments'],
  [YIELDED, 'yielded value'],
  [SENT, 'value of yield'],
]);

/** Makes a line safe for a terminal. It can contain names and strings from the app's source. */
const sanitise = (line: string): string =>
  printable(truncate(line.replaceAll(WILDCARD, '…'), MAX_LOG_LINE_LENGTH));

function fail(problem: string): never {
  throw new Error(`${DEBUG_VARIABLE}: ${sanitise(problem)}`);
}

/**
 * Parses the value of `DEBUG_VARIABLE`. Returns undefined if it is unset or blank, and throws if it is
 * invalid.
 */
export function parseQuery(value: string | undefined): Query | undefined {
  const text = value?.trim();
  if (!text) return undefined;
  const [, path, line] = FILE_AND_LINE.exec(text) ?? [];
  if (path) return { path: posix.normalize(path.replaceAll('\\', '/')), line: Number(line) };
  if (NAME.test(text)) return { name: text };
  return fail(
    `expected a file and line such as src/app.js:12, or a name such as Orders.load, but got "${text}"`,
  );
}

/**
 * Returns the lines of the debug log for a solver that ran with a `ProvenanceLog`. Throws if nothing matches.
 */
export function explain(solver: Solver, query: Query): string[] {
  const explainer = new Explainer(solver);
  const selected = [...explainer.select(query)];
  const lines = selected
    .slice(0, MAX_LOG_SETS)
    .flatMap(([set, title]) => [title, ...explainer.explainSet(set)]);
  if (selected.length > MAX_LOG_SETS) {
    lines.push(`… and ${selected.length - MAX_LOG_SETS} more value sets match`);
  }
  if (solver.log?.isFull) {
    lines.push(
      `Recording stopped after ${MAX_LOG_RECORDS} records, so some chains are missing. Analyse a smaller folder.`,
    );
  }
  return lines.map(sanitise);
}

const getFunctionFacts = (file: SourceFile, unit: Unit) =>
  unit.function === undefined ? undefined : file.summary.functions[unit.function];

function nameUnit(file: SourceFile, unit: Unit): string {
  if (unit === file.summary.units[0]) return TOP_LEVEL_NAME;
  // If the unit is not a function in the source, it is either a class's implicit constructor or a loop body.
  // A loop body never has `fields`.
  return getFunctionFacts(file, unit)?.label ?? (unit.fields ? '<implicit constructor>' : '<loop body>');
}

/**
 * Returns the name of a class or constructor function. A class's `Closure` does not have the class's name, so
 * the name is read from the `owner` field in the summary of one of the class's methods.
 */
function nameClass(ctor: Closure): string {
  if (!ctor.isClass) return nameUnit(ctor.file, ctor.unit);
  const members = [...(ctor.prototype?.fields?.values() ?? [])].flatMap((set) => set.values);
  for (const member of members) {
    const owner = member instanceof Closure && getFunctionFacts(member.file, member.unit)?.owner;
    if (owner) return owner;
  }
  return '<class>';
}

/**
 * Returns the source line of a call, `do` or `function` constraint, and `undefined` for the other kinds. This
 * line is more exact than the entry in `debugInfo.lines`, which may point at the start of the enclosing
 * statement or class.
 */
function findLine({ file, unit, index }: ConstraintRef): number | undefined {
  const constraint = unit.constraints[index] as Constraint;
  if (isCallConstraint(constraint)) return constraint.line || undefined;
  if (constraint[0] === 'do') return constraint[2];
  if (constraint[0] !== 'function') return undefined;
  return getFunctionFacts(file, file.summary.units[constraint[2]] as Unit)?.line;
}

function locate(ref: ConstraintRef | undefined): string {
  if (!ref) return '(set-up)';
  return `${ref.file.path}:${findLine(ref) ?? ref.unit.debugInfo?.lines[ref.index]}`;
}

const formatKey = (key: string | Slot): string =>
  typeof key === 'string' && key !== ELEMENT ? `.${key}` : '[…]';

/** Describes the expression whose value a constraint puts into `slot`, if the constraint does that. */
function describeResult(constraint: Constraint, slot: Slot): string | undefined {
  if (isCallConstraint(constraint)) {
    if (constraint.to !== slot) return undefined;
    return constraint.key === undefined ? 'result of a call' : `result of ${formatKey(constraint.key)}()`;
  }
  switch (constraint[0]) {
    case 'load':
      return constraint[1] === slot ? `value of ${formatKey(constraint[3])}` : undefined;
    case 'object':
      return constraint[1] === slot ? `${constraint[2]} literal` : undefined;
    case 'function':
      return constraint[1] === slot ? 'function literal' : undefined;
    case 'do': {
      const [, intrinsic, , target] = constraint;
      return target === slot && (intrinsic === 'import' || intrinsic === 'require')
        ? 'imported module'
        : undefined;
    }
    default:
      return undefined;
  }
}

function describeSlot(unit: Unit, slot: Slot): string {
  const reserved = RESERVED_SLOT_NAMES.get(slot);
  if (reserved) return reserved;
  const name = unit.debugInfo?.names[slot];
  if (unit.params.includes(slot)) return `parameter ${name ?? unit.params.indexOf(slot) + 1}`;
  if (name) return `variable ${name}`;
  for (const constraint of unit.constraints) {
    const description = describeResult(constraint, slot);
    if (description) return description;
  }
  return 'expression';
}

/**
 * Returns the call site that `context` was cloned for. If `context` is not a clone, returns the call site of
 * the nearest enclosing context that is a clone.
 */
function findCloneSite(context: FunctionContext | undefined): CallSite | undefined {
  return context && (context.clonedAt ?? findCloneSite(context.closure?.outer));
}

function describeContext(context: FunctionContext): string {
  const { file, unit } = context.closure as Closure;
  const name = nameUnit(file, unit);
  const site = findCloneSite(context);
  if (!site) return name;
  const caller = site.caller.closure;
  return `${name} (clone for ${caller ? `${caller.file.path}:${site.line}` : 'a call by a library'})`;
}

class Explainer {
  readonly #solver: Solver;
  readonly #log: ProvenanceLog;
  readonly #contexts: readonly FunctionContext[];
  /** For each value set that is a variable or a temporary, the context and slot that declare it. */
  readonly #slots = new Map<object, { context: FunctionContext; slot: Slot }>();

  constructor(solver: Solver) {
    this.#solver = solver;
    this.#log = solver.log as ProvenanceLog;
    this.#contexts = programState(solver).contexts;
    for (const context of this.#contexts) {
      const { captures, texts, globals } = (context.closure as Closure).unit;
      const aliases = new Set([...captures, ...texts, ...globals].map(([slot]) => slot));
      for (const [slot, set] of context.slots.entries()) {
        if (set && !aliases.has(slot)) this.#slots.set(set, { context, slot });
      }
    }
  }

  /** Returns the sets that a query selects, each with a title. */
  select(query: Query): Map<ValueSet, string> {
    const selected = new Map<ValueSet, string>();
    if ('name' in query) {
      this.#selectByName(query.name, selected);
      if (selected.size === 0) {
        fail(`nothing is named "${query.name}"; try a file and line such as src/app.js:12`);
      }
      return selected;
    }

    const { path, line } = query;
    const isFile = (file: SourceFile) => file.path === path || file.path.endsWith(`/${path}`);
    if (!moduleState(this.#solver).sources.files.some(isFile)) {
      fail(`${path} is not among the analysed files; give its path from the analysed folder`);
    }
    for (const context of this.#contexts) {
      if (isFile((context.closure as Closure).file)) this.#selectByLine(context, line, selected);
    }
    if (selected.size === 0) {
      fail(
        `there is nothing to explain at ${path}:${line}; give a line on which a call, function or assignment starts`,
      );
    }
    return selected;
  }

  /**
   * Selects the variables and properties with this name. For a function with this name, selects its `this`,
   * parameters and return value.
   */
  #selectByName(name: string, selected: Map<ValueSet, string>): void {
    for (const context of this.#contexts) {
      const { file, unit } = context.closure as Closure;
      if (getFunctionFacts(file, unit)?.label === name) this.#selectSignature(context, selected);
    }
    for (const [set, { context, slot }] of this.#slots) {
      const { unit } = context.closure as Closure;
      if (unit.debugInfo?.names[slot] === name) {
        selected.set(set as ValueSet, this.#describeSet(set) as string);
      }
    }
    for (const [set, field] of this.#log.fields) {
      if (field.name === name) selected.set(set as ValueSet, this.#describeSet(set) as string);
    }
  }

  /**
   * Selects the variables that are assigned on a line, the operands of the line's calls, and the `this`,
   * parameters and return value of a function that starts there.
   */
  #selectByLine(context: FunctionContext, line: number, selected: Map<ValueSet, string>): void {
    const { file, unit } = context.closure as Closure;
    if (getFunctionFacts(file, unit)?.line === line) this.#selectSignature(context, selected);

    for (const [index, constraint] of unit.constraints.entries()) {
      if (isCallConstraint(constraint) || constraint[0] !== 'copy') continue;
      if (unit.debugInfo?.lines[index] !== line) continue;
      const set = context.slot(constraint[1]);
      selected.set(set, this.#describeSet(set) ?? 'module variable');
    }

    const literals = new Set(unit.texts.map(([slot]) => slot));
    for (const call of unit.constraints.filter(isCallConstraint)) {
      if (call.line !== line) continue;
      const name = call.key === undefined ? 'the call' : `${formatKey(call.key)}()`;
      const selectOperand = (slot: Slot, role: string) => {
        const set = slot === NONE || literals.has(slot) ? undefined : context.slots[slot];
        if (!set || selected.has(set)) return;
        selected.set(set, `${role} of ${name} at ${file.path}:${line} in ${describeContext(context)}`);
      };
      selectOperand(call.callee, call.key === undefined ? 'callee' : 'receiver');
      for (const [index, slot] of call.args.entries()) selectOperand(slot, `argument ${index + 1}`);
    }
  }

  #selectSignature(context: FunctionContext, selected: Map<ValueSet, string>): void {
    const { unit } = context.closure as Closure;
    for (const slot of [...(unit.usesThis ? [THIS] : []), ...unit.params, RETURNED]) {
      const set = context.slots[slot];
      if (set) selected.set(set, this.#describeSet(set) as string);
    }
  }

  /**
   * Lists a set's values, each with the chain of steps that brought the value to the set. The list includes
   * the values that were dropped because the set was full.
   */
  explainSet(set: ValueSet): string[] {
    const offered = (this.#log.causes.get(set)?.keys() ?? []) as Iterable<AbstractValue>;
    const accepted = new Set(set.values);
    const values = [...new Set([...accepted, ...offered])];
    if (values.length === 0) return ['  no values'];

    const lines = values.slice(0, MAX_LOG_VALUES).flatMap((value) => {
      const note = accepted.has(value) ? '' : ' (dropped: the set was at its capacity)';
      return [`  ${this.#describeValue(value)}${note}`, ...this.#formatChain(set, value)];
    });
    if (values.length > MAX_LOG_VALUES) {
      const dropped = values.slice(MAX_LOG_VALUES).filter((value) => !accepted.has(value)).length;
      lines.push(`  … and ${values.length - MAX_LOG_VALUES} more values, of which ${dropped} were dropped`);
    }
    return lines;
  }

  /** Returns one line for each variable or field that the value passed through, from its origin to `set`. */
  #formatChain(set: ValueSet, value: AbstractValue): string[] {
    const steps: { attribution: Attribution; target: object }[] = [];
    let target: object | undefined = set;
    while (target) {
      const cause: Cause | undefined = this.#log.causes.get(target)?.get(value);
      if (!cause) break;
      // Skip the analysis's own intermediate sets, which correspond to nothing in the source.
      if (this.#slots.has(target) || this.#log.fields.has(target)) {
        steps.push({ attribution: cause.attribution, target });
      }
      target = cause.source;
    }
    steps.reverse();

    const omitted = Math.max(0, steps.length - MAX_LOG_STEPS);
    steps.splice(MAX_LOG_STEPS / 2, omitted);
    const rows = steps.map(({ attribution: { kind, constraint, model }, target }) => ({
      kind,
      location: locate(constraint),
      destination: `${this.#describeSet(target)}${model ? `, by the model of ${model}` : ''}`,
    }));
    const kindWidth = Math.max(...rows.map(({ kind }) => kind.length));
    const locationWidth = Math.max(...rows.map(({ location }) => location.length));
    const lines = rows.map(
      ({ kind, location, destination }) =>
        `    ${kind.padEnd(kindWidth)}  ${location.padEnd(locationWidth)}  → ${destination}`,
    );
    if (omitted > 0) lines.splice(MAX_LOG_STEPS / 2, 0, `    … ${omitted} more steps`);
    return lines;
  }

  #describeSet(set: object): string | undefined {
    const field = this.#log.fields.get(set);
    if (field) {
      return `property ${formatKey(field.name)} of ${this.#describeValue(field.owner as AbstractObject)}`;
    }
    const declared = this.#slots.get(set);
    if (!declared) return undefined;
    const { context, slot } = declared;
    return `${describeSlot((context.closure as Closure).unit, slot)} in ${describeContext(context)}`;
  }

  #describeValue(value: AbstractValue): string {
    if (typeof value === 'string') return value === WILDCARD ? 'any string' : `string "${value}"`;
    if (value === builtIns(this.#solver).globalObject) return 'the global object';
    if (value === unknownValue(this.#solver)) return 'unknown value';
    const objectName = this.#log.objectNames.get(value);
    if (objectName) return objectName;

    const allocation = this.#log.allocations.get(value);
    const location = locate(allocation);
    if (value instanceof Closure) {
      const name = value.isClass
        ? `class ${nameClass(value)}`
        : `function ${nameUnit(value.file, value.unit)}`;
      return `${name} (${location})`;
    }
    if (value instanceof LibraryValue) {
      return value.isTracked ? `${value.label} object (${location})` : `library value ${value.label}`;
    }
    if (value instanceof ModelFunction) return `modelled function (${location})`;
    if (!value.ctor) return `${value.kind} (${location})`;
    const className = nameClass(value.ctor);
    return value.kind === 'prototype'
      ? `prototype of ${className}`
      : `instance of ${className} (${location})`;
  }
}
