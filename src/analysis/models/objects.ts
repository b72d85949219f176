// Describes to the call-graph analysis what `Object`, `Reflect`, `Proxy` and `Function.prototype` do. An
// `Effect` simulates one function, and a `ValueSet` holds the values that an expression may have. An accessor
// `x` is stored in fields named `get x` and `set x`.
import { ASSUMED_ARGUMENTS } from '../limits.js';
import { createArray, createTuple, load, store } from '../solver/access.js';
import { argument, deriveCall, externalCall, invoke, invokeMethod } from '../solver/calls.js';
import {
  copyFields,
  field,
  inherit,
  onField,
  onKey,
  ownKeys,
  type PropertyKey,
  property,
  write,
} from '../solver/heap.js';
import type { Methods } from '../solver/libraries.js';
import { PHASE, type Solver } from '../solver/solver.js';
import {
  type AbstractObject,
  builtIns,
  type Call,
  type Effect,
  isLibraryValue,
  ModelFunction,
  newObject,
  onObject,
  union,
  ValueSet,
} from '../solver/values.js';
import { ELEMENT, WILDCARD } from '../summary/format.js';
import { onEntry } from './collections.js';
import {
  allValues,
  argumentsFrom,
  defineMethods,
  named,
  noEffect,
  returnsArgument,
  returnsThis,
} from './helpers.js';

/** The name of an accessor's field. Captures `get` or `set`, and the name of the property. */
const ACCESSOR_FIELD = /^([gs]et) (.*)/;

/**
 * Returns a call's arguments without the first. In a call such as `f.call(...list)`, the number of arguments
 * is unknown, so the first is assumed to be followed by `ASSUMED_ARGUMENTS` more.
 */
function dropFirstArgument(call: Call): Pick<Call, 'args' | 'spread'> {
  if (call.args.length > 0) return { args: call.args.slice(1), spread: call.spread };
  return { args: Array.from({ length: ASSUMED_ARGUMENTS }, (_, index) => argument(call, index + 1)) };
}

/** In these effects, `call.thisArg` is the function that the method is called on. */
const FUNCTION_METHODS: Methods = {
  call(call) {
    const operands = { ...dropFirstArgument(call), thisArg: argument(call, 0), result: call.result };
    invoke(call.thisArg, deriveCall(call, operands));
  },
  apply(call) {
    const operands = { spread: argument(call, 1), thisArg: argument(call, 0), result: call.result };
    invoke(call.thisArg, deriveCall(call, operands));
  },
  bind({ solver, thisArg: targets, args: [boundThis, ...boundArgs], result }) {
    const boundFunction: Effect = (call) =>
      invoke(
        targets,
        deriveCall(call, {
          args: [...boundArgs, ...call.args],
          spread: call.spread,
          thisArg: call.isNew ? undefined : boundThis,
          result: call.result,
          isNew: call.isNew === true,
          isRepeated: call.isRepeated === true,
        }),
      );
    result.add(new ModelFunction(solver, boundFunction));
  },
};

function defineProperty(
  solver: Solver,
  targets: ValueSet | undefined,
  key: PropertyKey,
  descriptors: ValueSet | undefined,
): void {
  const getters = property(solver, descriptors, 'get');
  const setters = property(solver, descriptors, 'set');
  // When code reads `object.x`, the analysis looks for a getter only if the app's source declares an accessor
  // named `x`. It would therefore miss a getter whose name is computed. To cover that case, call the getter
  // here, and store its result as if it were the descriptor's `value`.
  const values = property(solver, descriptors, 'value');
  invoke(getters, externalCall(solver, { thisArg: targets, result: values }));
  onKey(key, (name) =>
    onObject(targets, (target) => {
      write(target, name, values);
      if (name.includes(WILDCARD)) return;
      write(target, `get ${name}`, getters);
      write(target, `set ${name}`, setters);
    }),
  );
}

function defineProperties(targets: ValueSet | undefined, tables: ValueSet | undefined): void {
  onObject(tables, (table) =>
    onField(table, (name, descriptors) => defineProperty(table.solver, targets, name, descriptors)),
  );
}

export const objectAssign: Effect = (call) => {
  const targets = argument(call, 0);
  const sources = argumentsFrom(call, 1);
  onObject(targets, (target) => copyFields(target, sources));
  targets?.flowTo(call.result);
};

const objectKeys: Effect = ({ solver, args, result }) => {
  const keys = new ValueSet(solver).withElementCapacity();
  onObject(args[0], (object) => ownKeys(object).flowTo(keys));
  result.add(createArray(solver, keys));
};

/** Returns a separate `[key, value]` pair for each field, so that each value stays tied to its key. */
function ownEntries(object: AbstractObject): ValueSet {
  const { solver } = object;
  return object.metadata('pairs', () => {
    const pairs = new ValueSet(solver);
    const addPair = (name: string, values: ValueSet) =>
      pairs.add(createTuple(solver, union(solver, name === ELEMENT ? WILDCARD : name), values));
    if (isLibraryValue(object) || object.kind === 'array') {
      addPair(ELEMENT, allValues(solver, union(solver, object)));
    } else {
      onField(object, addPair);
    }
    return pairs;
  });
}

/** The functions that both `Object` and `Reflect` have. */
const REFLECTION_METHODS: Methods = {
  defineProperty(call) {
    const [targets, keys, descriptors] = call.args;
    defineProperty(call.solver, targets, keys, descriptors);
    returnsArgument(0)(call);
  },
  getPrototypeOf({ solver, args, result }) {
    // The first call of `inherit` for an object, as for `class A extends B`, replaces `object.prototypes`
    // with a new set. Read `object.prototypes` in a later phase of the solver, in order to get the new set.
    solver.schedule(PHASE.inheritance, () =>
      onObject(args[0], (object) => object.prototypes?.flowTo(result)),
    );
  },
  setPrototypeOf(call) {
    onObject(call.args[0], (object) => inherit(object, call.args[1]));
    returnsArgument(0)(call);
  },
  getOwnPropertyDescriptor({ solver, args: [objects, keys], result }) {
    const descriptor = newObject(solver);
    write(descriptor, 'value', property(solver, objects, keys));
    for (const kind of ['get', 'set']) {
      onKey(keys, (name) => write(descriptor, kind, property(solver, objects, `${kind} ${name}`)));
    }
    result.add(descriptor);
  },
};

const OBJECT_STATICS: Methods = {
  ...REFLECTION_METHODS,
  assign: objectAssign,
  ...named('freeze seal preventExtensions', returnsArgument(0)),
  ...named('keys getOwnPropertyNames', objectKeys),
  values: ({ solver, args, result }) => result.add(createArray(solver, allValues(solver, args[0]))),
  entries({ solver, args, result }) {
    const pairs = new ValueSet(solver);
    onObject(args[0], (object) => ownEntries(object).flowTo(pairs));
    result.add(createArray(solver, pairs));
  },
  fromEntries(call) {
    const object = newObject(call.solver);
    onEntry(call, call.args[0], (keys, values) => onKey(keys, (name) => write(object, name, values)));
    call.result.add(object);
  },
  create({ solver, args: [prototypes, descriptors], result }) {
    const object = newObject(solver);
    // Mark the new object as holding a function, because it probably inherits methods. Without the mark, a
    // `ValueSet` that has reached its size limit would refuse the object.
    if (prototypes) object.addFunction(object);
    inherit(object, prototypes);
    defineProperties(union(solver, object), descriptors);
    result.add(object);
  },
  defineProperties(call) {
    defineProperties(call.args[0], call.args[1]);
    returnsArgument(0)(call);
  },
  getOwnPropertyDescriptors({ solver, args, result }) {
    const table = newObject(solver);
    onObject(args[0], (object) =>
      onField(object, (key, values) => {
        const [, kind = 'value', name = key] = ACCESSOR_FIELD.exec(key) ?? [];
        const descriptor = newObject(solver);
        write(descriptor, kind, values);
        field(table, name).add(descriptor);
      }),
    );
    result.add(table);
  },
  groupBy(call) {
    const { solver } = call;
    const [lists, callbacks] = call.args;
    const groups = newObject(solver);
    // Each group is represented by the whole input list.
    write(groups, ELEMENT, lists);
    invoke(callbacks, deriveCall(call, { args: [allValues(solver, lists)], isRepeated: true }));
    call.result.add(groups);
  },
  ...named('is hasOwn isFrozen', noEffect),
};

function definesAccessor(kind: 'get' | 'set'): Effect {
  return ({ solver, thisArg, args: [keys, accessors] }) => {
    const descriptor = newObject(solver);
    write(descriptor, kind, accessors);
    defineProperty(solver, thisArg, keys, union(solver, descriptor));
  };
}

const OBJECT_METHODS: Methods = {
  __defineGetter__: definesAccessor('get'),
  __defineSetter__: definesAccessor('set'),
  valueOf: returnsThis,
};

const REFLECT_STATICS: Methods = {
  ...REFLECTION_METHODS,
  ownKeys: objectKeys,
  apply(call) {
    const [callees, thisArg, spread] = call.args;
    invoke(callees, deriveCall(call, { thisArg, spread, result: call.result }));
  },
  construct(call) {
    const [callees, spread] = call.args;
    invoke(callees, deriveCall(call, { spread, result: call.result, isNew: true }));
  },
  get(call) {
    const [objects, key = WILDCARD] = call.args;
    if (objects) load(objects, key, call.result, () => call);
  },
  set(call) {
    const [objects, key = WILDCARD, values] = call.args;
    if (objects) store(objects, key, values, () => call);
  },
  ...named('has deleteProperty defineMetadata', noEffect),
};

/**
 * The analysis gives `new Proxy(target, handler)` all of these possible values:
 * - the target itself;
 * - an object on which every property holds the result of the `get` trap;
 * - if there is an `apply` trap, a function that calls that trap.
 *
 * The `get` trap is simulated here and not at each property read, so the call graph shows no caller for it.
 * Other traps are ignored.
 */
const constructProxy: Effect = ({ solver, args: [targets, handlers], result }) => {
  targets?.flowTo(result);
  const proxy = newObject(solver);
  const getCall = externalCall(solver, { args: [targets, union(solver, WILDCARD)] });
  write(proxy, ELEMENT, invokeMethod(handlers, 'get', getCall));
  result.add(proxy);

  const invokeApplyTrap: Effect = (call) => {
    const args = [targets, call.thisArg, union(solver, createTuple(solver, ...call.args))];
    invokeMethod(handlers, 'apply', deriveCall(call, { args, result: call.result }));
  };
  property(solver, handlers, 'apply').onValue(() =>
    result.add(proxy.metadata('apply', () => new ModelFunction(solver, invokeApplyTrap))),
  );
};

const constructObject: Effect = ({ solver, args: [values], result }) => {
  if (values) values.flowTo(result);
  else result.add(newObject(solver));
};

/**
 * Adds the simulated methods to `Function.prototype` and `Object.prototype`. Returns the values of the
 * globals `Object`, `Reflect`, `Proxy` and `Function`.
 */
export function createObjectGlobals(solver: Solver): Record<string, AbstractObject> {
  const { functionPrototype, functionPrototypes, objectPrototype } = builtIns(solver);
  defineMethods(functionPrototype, FUNCTION_METHODS);
  const functionClass = new ModelFunction(solver, noEffect);
  functionPrototypes.flowTo(field(functionClass, 'prototype'));
  const objectClass = new ModelFunction(solver, constructObject);
  field(objectClass, 'prototype').add(defineMethods(objectPrototype, OBJECT_METHODS));
  return {
    Object: defineMethods(objectClass, OBJECT_STATICS),
    Reflect: defineMethods(newObject(solver), REFLECT_STATICS),
    Proxy: new ModelFunction(solver, constructProxy),
    Function: functionClass,
  };
}
