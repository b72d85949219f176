// Falls back on TypeScript types when the points-to analysis finds no value for a variable. For example, if
// only a dependency injection container calls `constructor(private db: Db)`, no code in the app passes a
// value for `db`. The variable is then assumed to hold instances of its declared type, `Db`.
import { ELEMENT } from '../summary/format.js';
import { allocateInstance, externalCall, invokeValue } from './calls.js';
import { field, onField } from './heap.js';
import { PHASE } from './solver.js';
import {
  type AbstractObject,
  type AbstractValue,
  Closure,
  isClass,
  isLibraryValue,
  newArray,
  newObject,
  onObject,
  union,
  ValueSet,
} from './values.js';

/**
 * Returns the known subtypes of `type`: the classes that implement it and the interfaces that extend it.
 * Subclasses are included only if `type` is an abstract class, or a class that `../models/` simulates.
 */
export const subtypes = (type: AbstractObject): ValueSet => type.metadataSet('subtypes');

/** Returns the values that a dependency injection container binds to a class or token. */
export const containerBindings = (type: AbstractObject): ValueSet => type.metadataSet('bindings');

/**
 * Returns the abstract object that represents every instance of `ctor` created outside the app's code, for
 * example by a dependency injection container. The first call for a class also schedules the analysis of its
 * constructor.
 */
export function externalInstance(ctor: Closure): AbstractObject {
  const { solver } = ctor;
  return ctor.metadata('external instance', () => {
    const instance = allocateInstance(ctor);
    solver.schedule(PHASE.propagation, () =>
      invokeValue(ctor, externalCall(solver, { thisArg: union(solver, instance) })),
    );
    return instance;
  });
}

/** Returns the values that a variable of the given type may hold. */
export function instancesOfType(type: AbstractObject): ValueSet {
  return type.metadata('instances of type', () => {
    const instances = new ValueSet(type.solver);
    // The set is filled after it is cached, because types can refer to each other.
    type.solver.schedule(PHASE.propagation, () => collectInstances(type, instances));
    return instances;
  });
}

function collectInstances(type: AbstractObject, instances: ValueSet): void {
  if (isLibraryValue(type)) {
    instances.add(type.instance);
    return;
  }

  // If a container binds the type to a value, it injects that value instead of the class or its subtypes.
  const bindings = containerBindings(type);
  bindings.flowTo(instances);
  if (bindings.isEmpty) {
    if (isClass(type) && !type.isAbstract) instances.add(externalInstance(type));
    addInstancesOfTypes(subtypes(type), instances);
    if (type instanceof Closure && type.isAbstract && subtypes(type).isEmpty) {
      instances.add(externalInstance(type));
    }
  }

  // For an interface or array type, also add a made-up object of that shape. Each of its properties or
  // elements holds instances of the type that is declared for it.
  if (type.kind !== 'type' || !type.fields) return;
  const object = type.fields.has(ELEMENT) ? newArray(type.solver) : newObject(type.solver);
  onField(type, (name, propertyTypes) => addInstancesOfTypes(propertyTypes, field(object, name)));
  instances.add(object);
}

/** Adds the instances of every type in `types` to `target`. Returns `target`. */
export function addInstancesOfTypes(types: ValueSet | undefined, target: ValueSet): ValueSet {
  onObject(types, (type) => instancesOfType(type).flowTo(target));
  return target;
}

/**
 * Whether the analysis can use `value` to resolve method calls. It cannot use a string, an empty object, or a
 * library's value that holds no known function.
 */
function isInformative(value: AbstractValue): boolean {
  if (typeof value === 'string') return false;
  if (isLibraryValue(value)) return value.functions.length > 0;
  return value.ctor !== undefined || value.fields !== undefined || value instanceof Closure;
}

/**
 * Adds instances of `types` to `variable`, unless it holds a value that passes `isInformative`. The check is
 * deferred to the solver's `typeFallback` phase, so that the app's own values can reach the variable first.
 */
export function applyTypeFallback(variable: ValueSet, types: ValueSet): void {
  variable.solver.schedule(PHASE.typeFallback, () => {
    if (!variable.values.some(isInformative)) addInstancesOfTypes(types, variable);
  });
}
