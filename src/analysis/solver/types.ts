// The type fallback. A variable that no value reaches, such as a constructor parameter that a dependency
// injection container fills, gets instances of its declared TypeScript type.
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

/** Returns the classes and interfaces that implement a type, or that extend an abstract or modelled class. */
export const subtypes = (type: AbstractObject): ValueSet => type.metadataSet('subtypes');

/** Returns the values that a dependency injection container binds to a class or token. */
export const containerBindings = (type: AbstractObject): ValueSet => type.metadataSet('bindings');

/** Returns the object for the instances of a class that a library constructs, and calls the constructor. */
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

  // A container's binding takes the place of the class and its subtypes.
  const bindings = containerBindings(type);
  bindings.flowTo(instances);
  if (bindings.isEmpty) {
    if (isClass(type) && !type.isAbstract) instances.add(externalInstance(type));
    addInstancesOfTypes(subtypes(type), instances);
    if (type instanceof Closure && type.isAbstract && subtypes(type).isEmpty) {
      instances.add(externalInstance(type));
    }
  }

  // An interface or array type gets an object whose properties hold instances of their declared types.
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

/** Strings, empty objects and a library's data reveal nothing about which methods a variable has. */
function isInformative(value: AbstractValue): boolean {
  if (typeof value === 'string') return false;
  if (isLibraryValue(value)) return value.functions.length > 0;
  return value.ctor !== undefined || value.fields !== undefined || value instanceof Closure;
}

/** Adds instances of `types` to a variable, unless an informative value reaches the variable first. */
export function applyTypeFallback(variable: ValueSet, types: ValueSet): void {
  variable.solver.schedule(PHASE.typeFallback, () => {
    if (!variable.values.some(isInformative)) addInstancesOfTypes(types, variable);
  });
}
