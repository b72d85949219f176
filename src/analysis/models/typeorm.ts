// An entity's listeners run when it is saved or removed.
import { derive, invoke } from '../solver/calls.js';
import { Injector } from '../solver/decorators.js';
import { property } from '../solver/heap.js';
import { callLibrary, LibraryValue, library, type Model } from '../solver/libraries.js';
import { instancesIn } from '../solver/types.js';
import {
  type Call,
  type Effect,
  eachObject,
  Flow,
  flowOf,
  Native,
  type Obj,
  type Value,
} from '../solver/values.js';
import { flattened, named } from './kit.js';

const listenersOf = (prototype: Obj, operation: string): Flow =>
  prototype.side(`on ${operation}`, () => new Flow());

const listensTo =
  (operation: string): Effect =>
  ({ result }) =>
    result.add(
      new Native(({ args }) =>
        eachObject(args[0], (prototype) => property(args[2], 'value', listenersOf(prototype, operation))),
      ),
    );

/** One that knows its entity, so that what it finds has that class's methods. */
class Repository extends LibraryValue {
  readonly entities: Flow;

  constructor(classes: Flow | undefined) {
    super(library('typeorm'));
    this.entities = instancesIn(classes);
    this.code = [this];
  }

  override member(): Value {
    return this;
  }
}

function operate(call: Call, callee: LibraryValue): void {
  const { name = '' } = call;
  if (name === 'getRepository') return void call.result.add(new Repository(call.args[0]));
  callLibrary(call, callee.library, callee.path);
  if (callee instanceof Repository && /^(create|save|preload|merge|findOne\w*)$/.test(name))
    callee.entities.into(call.result);
  if (name !== 'save' && name !== 'remove') return;
  eachObject(flattened(call.args[0], call.self), (entity) => {
    const prototypes = flowOf(entity.maker && entity.prototypes);
    eachObject(prototypes, (prototype) => {
      prototype.prototypes?.into(prototypes);
      invoke(listenersOf(prototype, name), derive(call, { self: flowOf(entity) }));
    });
  });
}

export const typeorm: Model[] = [
  {
    packages: ['typeorm'],
    exports: {
      ...named('BeforeInsert AfterInsert BeforeUpdate AfterUpdate', listensTo('save')),
      ...named('BeforeRemove AfterRemove', listensTo('remove')),
    },
    otherwise: operate,
    sinks: 'waited',
  },
  {
    packages: ['@nestjs/typeorm'],
    exports: {
      InjectRepository: ({ args, result }) => result.add(new Injector(flowOf(new Repository(args[0])))),
    },
    sinks: false,
    isPlain: true,
  },
];
