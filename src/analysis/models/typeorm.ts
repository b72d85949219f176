// Describes to the call-graph analysis how TypeORM calls back into the app. A repository returns instances of
// its entity class, and `save` and `remove` call the entity's listeners, such as a method with
// `@BeforeInsert()`.
import { deriveCall, invoke } from '../solver/calls.js';
import { InjectionDecorator } from '../solver/decorators.js';
import { propertyInto } from '../solver/heap.js';
import { applyDefaultEffect, getLibrary, LibraryValue, type Model } from '../solver/libraries.js';
import type { Solver } from '../solver/solver.js';
import { addInstancesOfTypes } from '../solver/types.js';
import {
  type AbstractObject,
  type AbstractValue,
  type Call,
  type Effect,
  ModelFunction,
  onObject,
  union,
  ValueSet,
} from '../solver/values.js';
import { flatten, named } from './helpers.js';

type EntityOperation = 'save' | 'remove';

const ENTITY_RETURNING_METHOD = /^(create|save|preload|merge|findOne\w*)$/;

const getListeners = (prototype: AbstractObject, operation: EntityOperation): ValueSet =>
  prototype.metadataSet(`on ${operation}`);

/**
 * Models a decorator factory such as `BeforeInsert`. The decorator that the factory returns records the
 * decorated method as a listener for `operation`.
 */
function listenerDecorator(operation: EntityOperation): Effect {
  const decorator: Effect = ({ args: [prototypes, , descriptors] }) =>
    onObject(prototypes, (prototype) =>
      propertyInto(descriptors, 'value', getListeners(prototype, operation)),
    );
  return ({ solver, result }) => result.add(new ModelFunction(solver, decorator));
}

/** A repository whose entity class is known. */
class Repository extends LibraryValue {
  readonly entities: ValueSet;

  constructor(solver: Solver, entityClasses: ValueSet | undefined) {
    super(getLibrary(solver, 'typeorm'));
    this.entities = addInstancesOfTypes(entityClasses, new ValueSet(solver));
    // The analysis treats a value whose `functions` list is empty as plain data, so the repository lists
    // itself. As a result, a variable with too many possible values drops plain data before the repository.
    // The analysis also does not guess further values from the TypeScript type of a variable that holds the
    // repository.
    this.functions = [this];
  }

  override member(): AbstractValue {
    return this;
  }
}

/**
 * Calls an entity's listeners. The entity is the first argument, as in `repository.save(user)`, or the
 * receiver, as in `user.save()`.
 */
function invokeListeners(call: Call, operation: EntityOperation): void {
  const { solver } = call;
  onObject(flatten(solver, call.args[0], call.thisArg), (entity) => {
    const prototypeChain = union(solver, entity.ctor && entity.prototypes);
    onObject(prototypeChain, (prototype) => {
      prototype.prototypes?.flowTo(prototypeChain);
      invoke(getListeners(prototype, operation), deriveCall(call, { thisArg: union(solver, entity) }));
    });
  });
}

function callTypeorm(call: Call, callee: LibraryValue): void {
  const { solver, methodName = '', result } = call;
  if (methodName === 'getRepository') {
    result.add(new Repository(solver, call.args[0]));
    return;
  }
  applyDefaultEffect(call, callee.library, callee.path);
  if (callee instanceof Repository && ENTITY_RETURNING_METHOD.test(methodName)) {
    callee.entities.flowTo(result);
  }
  if (methodName === 'save' || methodName === 'remove') invokeListeners(call, methodName);
}

export const typeorm: readonly Model[] = [
  {
    packages: ['typeorm'],
    exports: {
      ...named('BeforeInsert AfterInsert BeforeUpdate AfterUpdate', listenerDecorator('save')),
      ...named('BeforeRemove AfterRemove', listenerDecorator('remove')),
    },
    otherwise: callTypeorm,
    sinks: 'waited',
  },
  {
    packages: ['@nestjs/typeorm'],
    exports: {
      InjectRepository: ({ solver, args, result }) =>
        result.add(new InjectionDecorator(union(solver, new Repository(solver, args[0])))),
    },
    sinks: false,
    returnsPlainData: true,
  },
];
