// Describes to the call-graph analysis how event emitters and event targets work: an `emit` calls the
// listeners that were added for the same event name on the same emitter. A `ValueSet` holds the values that
// an expression may have.
import { ASSUMED_ARGUMENTS } from '../limits.js';
import { argument, deriveCall, invoke, invokeMethod } from '../solver/calls.js';
import { createPatternMatcher, isPattern, onField, onKey, property, write } from '../solver/heap.js';
import { invokeCallbacks, type Methods, type Model, unknownValue } from '../solver/libraries.js';
import { type Solver, solverState } from '../solver/solver.js';
import {
  type AbstractObject,
  type Call,
  type Effect,
  isLibraryValue,
  newObject,
  onObject,
  union,
  ValueSet,
} from '../solver/values.js';
import { WILDCARD } from '../summary/format.js';
import { createModelClass, named, noEffect, returnsThis } from './helpers.js';

/** Precedes the event name in a listener table, so that an event such as `__proto__` is an ordinary field. */
const EVENT_PREFIX = 'on ';

/** Returns an object that has a field with the listeners of each event. */
function getListenerTable(emitter: AbstractObject): AbstractObject {
  return emitter.metadata('listeners', () => {
    // A `ValueSet` that has reached its size limit refuses further objects, unless they hold a function.
    // Losing an emitter would lose the calls of its listeners, so mark the emitter as holding a function.
    emitter.addFunction(emitter);
    return newObject(emitter.solver);
  });
}

/**
 * Adds listeners to emitters.
 *
 * The analysis may know only part of an event name, as in `order.${type}`. The name then contains `WILDCARD`
 * for the unknown part. `write` would store all such names in a single field, so `WILDCARD` is first replaced
 * with `*`. In `findListeners`, a `*` matches any text.
 */
export function addListeners(
  emitters: ValueSet | undefined,
  events: ValueSet | undefined,
  listeners: ValueSet | undefined,
): void {
  onKey(events, (event) => {
    const key = EVENT_PREFIX + event.replaceAll(WILDCARD, '*');
    onObject(emitters, (emitter) => write(getListenerTable(emitter), key, listeners));
  });
}

const addListener: Effect = (call) => {
  addListeners(call.thisArg, argument(call, 0), argument(call, 1));
  returnsThis(call);
};

function findListeners(
  solver: Solver,
  events: ValueSet | undefined,
  emitters: ValueSet | undefined,
): ValueSet {
  const found = new ValueSet(solver);
  onKey(events, (event) => {
    const isEmitted = isPattern(event) ? createPatternMatcher(event) : (name: string) => name === event;
    onObject(emitters, (emitter) =>
      onField(getListenerTable(emitter), (key, listeners) => {
        const name = key.slice(EVENT_PREFIX.length);
        if (isEmitted(name) || (name.includes('*') && createPatternMatcher(name)(event))) {
          listeners.flowTo(found);
        }
      }),
    );
  });
  return found;
}

/** Simulates the call `emit(event, ...args)` on `emitters`, which defaults to the call's `this`. */
export function emit(call: Call, emitters = call.thisArg): void {
  // The listeners receive the arguments after the event name. In `emit(...array)`, `call.args` is empty and
  // the name is the array's first element, so a fixed number of the following elements are passed on.
  const payload =
    call.args.length > 0
      ? { args: call.args.slice(1), spread: call.spread }
      : { args: Array.from({ length: ASSUMED_ARGUMENTS - 1 }, (_, index) => argument(call, index + 1)) };
  const listeners = findListeners(call.solver, argument(call, 0), emitters);
  invoke(listeners, deriveCall(call, { ...payload, thisArg: emitters }));
}

const ADD_LISTENER_NAMES = 'on once addListener prependListener prependOnceListener addEventListener';

const EMITTER_METHODS: Methods = {
  ...named(ADD_LISTENER_NAMES, addListener),
  ...named('emit emitAsync', emit),
  ...named('off removeListener removeAllListeners setMaxListeners', returnsThis),
  ...named('listenerCount listeners', noEffect),
};

/**
 * The methods of an emitter that a library created, such as a socket. The analysis does not see the library's
 * own `emit` calls, so a listener also counts as called by the function that adds it.
 */
export const LIBRARY_EMITTER_METHODS: Methods = {
  ...named(ADD_LISTENER_NAMES, (call) => {
    const { solver, thisArg } = call;
    // The single object `unknown` represents every value of unknown origin. Do not store listeners on it,
    // because an `emit` on one unknown emitter would then call the listeners of all the others.
    const unknown = unknownValue(solver);
    const knownEmitters = new ValueSet(solver);
    onObject(thisArg, (emitter) => {
      if (emitter !== unknown) knownEmitters.add(emitter);
    });
    addListener({ ...call, thisArg: knownEmitters });

    const payloads = new ValueSet(solver);
    onObject(thisArg, (emitter) => payloads.add(isLibraryValue(emitter) ? emitter.instance : unknown));
    invokeCallbacks(call, payloads);
  }),
  emit: (call) => emit(call),
};

const emitterClass = solverState((solver) => createModelClass(solver, EMITTER_METHODS));

export const events: Model = {
  packages: ['node:events', 'eventemitter3', 'eventemitter2', 'emittery'],
  // The key `''` stands for calling the module itself, as in `new (require('events'))()`.
  exports: {
    '': (call) =>
      invoke(union(call.solver, emitterClass(call.solver)), { ...call, linkedCallees: undefined }),
  },
  objects: {
    EventEmitter: emitterClass,
    EventEmitter2: emitterClass,
    prototype: (solver) => emitterClass(solver).fields?.get('prototype')?.values[0] as AbstractObject,
  },
  methods: EMITTER_METHODS,
  sinks: false,
};

const dispatchEvent: Effect = (call) => {
  const { solver, args, thisArg } = call;
  const listeners = findListeners(solver, property(solver, args[0], 'type'), thisArg);
  invoke(listeners, deriveCall(call, { args, thisArg }));
  invokeMethod(listeners, 'handleEvent', deriveCall(call, { args }));
};

export function createEventGlobals(solver: Solver): Record<string, AbstractObject> {
  const eventClass = createModelClass(solver, {}, (call) =>
    onObject(call.thisArg, (event) => {
      write(event, 'type', argument(call, 0));
      write(event, 'detail', property(solver, argument(call, 1), 'detail'));
    }),
  );
  return {
    Event: eventClass,
    CustomEvent: eventClass,
    EventTarget: createModelClass(solver, {
      addEventListener: addListener,
      removeEventListener: noEffect,
      dispatchEvent,
    }),
  };
}
