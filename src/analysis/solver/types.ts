import { ELEMENT } from '../summary/format.js';
import { later, WHEN } from './agenda.js';
import { allocate, invokeValue, outsideCall } from './calls.js';
import { eachField, field } from './heap.js';
import { Closure, eachObject, Flow, Foreign, flowOf, newArray, Obj } from './values.js';

/** The classes and interfaces that implement or extend a type. */
export const subtypesOf = (type: Obj): Flow => type.side('subtypes', () => new Flow());
/** What a container gives in the place of a class. */
export const standInsFor = (type: Obj): Flow => type.side('stand-ins', () => new Flow());

/** An instance that a library has made of a class. */
export function madeOutside(maker: Closure): Obj {
  return maker.side('made outside', () => {
    const made = allocate(maker);
    later(WHEN.now, () => invokeValue(maker, outsideCall({ self: flowOf(made) })));
    return made;
  });
}

/** What a variable of this type may hold. */
export function instancesOf(type: Obj): Flow {
  return type.side('typed', () => {
    const flow = new Flow();
    // Later, as types may refer to each other.
    later(WHEN.now, () => fill(type, flow));
    return flow;
  });
}

function fill(type: Obj, flow: Flow): void {
  if (type instanceof Foreign) return void flow.add(type.instance);
  const standIns = standInsFor(type);
  standIns.into(flow);
  if (type instanceof Closure && type.isClass && !type.isAbstract && standIns.isEmpty)
    flow.add(madeOutside(type));
  const subtypes = subtypesOf(type);
  if (standIns.isEmpty) eachObject(subtypes, (each) => instancesOf(each).into(flow));
  if (type instanceof Closure && type.isAbstract && subtypes.isEmpty && standIns.isEmpty)
    flow.add(madeOutside(type));
  if (type.kind !== 'type' || !type.fields) return;
  const shape = type.fields.has(ELEMENT) ? newArray() : new Obj('object');
  eachField(type, (name, types) => instancesIn(types, field(shape, name)));
  flow.add(shape);
}

export function instancesIn(types: Flow | undefined, into = new Flow()): Flow {
  eachObject(types, (type) => instancesOf(type).into(into));
  return into;
}

/** What comes out of a library says nothing of its class, so it counts as no value. */
export function applyType(variable: Flow, types: Flow): void {
  const isKnown = () =>
    variable.values.some(
      (value) =>
        typeof value !== 'string' &&
        (value instanceof Foreign
          ? value.code.length > 0
          : value.maker || value.fields || value instanceof Closure),
    );
  later(WHEN.typed, () => isKnown() || instancesIn(types, variable));
}
