// An `emit` calls the listeners of that event on that emitter.
import { once } from '../solver/agenda.js';
import { argument, derive, invoke, invokeMethod } from '../solver/calls.js';
import { eachField, eachKey, isPattern, patternTest, property, write } from '../solver/heap.js';
import { callCallbacks, library, type Methods, type Model, unknown } from '../solver/libraries.js';
import { type Call, type Effect, eachObject, Flow, Foreign, flowOf, Obj } from '../solver/values.js';
import { WILD } from '../summary/format.js';
import { named, nativeClass, nothing, returnsSelf } from './kit.js';

const listenersOf = (emitter: Obj): Obj =>
  emitter.side('listeners', () => {
    emitter.noteCode(emitter);
    return new Obj('object');
  });

/** A star in an event's name is a wildcard to EventEmitter2. The prefix keeps a pattern as a name of its own. */
export function listen(
  emitters: Flow | undefined,
  events: Flow | undefined,
  listeners: Flow | undefined,
): void {
  eachKey(events, (event) =>
    eachObject(emitters, (emitter) =>
      write(listenersOf(emitter), `on ${event.replaceAll(WILD, '*')}`, listeners),
    ),
  );
}

const on: Effect = (call) => {
  listen(call.self, argument(call, 0), argument(call, 1));
  returnsSelf(call);
};

function listenersTo(events: Flow | undefined, emitters: Flow | undefined): Flow {
  const listeners = new Flow();
  eachKey(events, (event) => {
    const isSent = isPattern(event) ? patternTest(event) : (name: string) => name === event;
    eachObject(emitters, (emitter) =>
      eachField(listenersOf(emitter), (key, flow) => {
        const name = key.slice('on '.length);
        if (isSent(name) || (name.includes('*') && patternTest(name)(event))) flow.into(listeners);
      }),
    );
  });
  return listeners;
}

export function emit(call: Call, emitters = call.self): void {
  const args = call.args.length > 0 ? call.args.slice(1) : [1, 2, 3].map((at) => argument(call, at));
  invoke(
    listenersTo(argument(call, 0), emitters),
    derive(call, { args, tail: call.args.length > 0 ? call.tail : undefined, self: emitters }),
  );
}

const LISTENS = 'on once addListener prependListener prependOnceListener addEventListener';
const EMITTER: Methods = {
  ...named(LISTENS, on),
  ...named('emit emitAsync', emit),
  ...named('off removeListener removeAllListeners setMaxListeners', returnsSelf),
  ...named('listenerCount listeners', nothing),
};

/** On a library's emitter most events come from the library, so a listener counts as a callback too. */
export const foreignEmitter: Methods = {
  ...named(LISTENS, (call) => {
    const known = new Flow();
    eachObject(call.self, (each) => each === unknown() || known.add(each));
    on({ ...call, self: known });
    const given = new Flow();
    eachObject(call.self, (each) => given.add(each instanceof Foreign ? each.instance : unknown()));
    callCallbacks(call, given);
  }),
  emit: (call) => emit(call),
};

const emitterClass = once(() => nativeClass(EMITTER));
const constructs: Effect = (call) => invoke(flowOf(emitterClass()), { ...call, reached: undefined });
const prototype = () => emitterClass().fields?.get('prototype')?.values[0] as Obj;

export const events: Model = {
  packages: ['node:events', 'eventemitter3', 'eventemitter2', 'emittery'],
  exports: { '': constructs },
  objects: { EventEmitter: emitterClass, EventEmitter2: emitterClass, prototype },
  methods: EMITTER,
  sinks: false,
};

export function eventGlobals(): Record<string, Obj> {
  const event = nativeClass({}, (call) =>
    eachObject(call.self, (each) => {
      write(each, 'type', argument(call, 0));
      write(each, 'detail', property(argument(call, 1), 'detail'));
    }),
  );
  const dispatchEvent: Effect = (call) => {
    const listeners = listenersTo(property(call.args[0], 'type'), call.self);
    invoke(listeners, derive(call, { args: call.args, self: call.self }));
    invokeMethod(listeners, 'handleEvent', derive(call, { args: call.args }));
  };
  return {
    Event: event,
    CustomEvent: event,
    EventTarget: nativeClass({ addEventListener: on, removeEventListener: nothing, dispatchEvent }),
  };
}

/** The one that a container hands to all. */
export const sharedEmitter = (): Flow =>
  flowOf(library('@nestjs/event-emitter').result, library('eventemitter2').result);
