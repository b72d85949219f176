// Describes to the static call-graph analysis how dependency injection containers work. A container binds
// values to a token, which is a string, a symbol or a class. The analysis treats all of an app's containers
// as a single container. An `Effect` is a function that simulates a call of one library function.
import { getOrCreate } from '../get-or-create.js';
import { externalCall, invoke } from '../solver/calls.js';
import { InjectionDecorator } from '../solver/decorators.js';
import { field, onField, onKey, property, propertyInto } from '../solver/heap.js';
import { getLibrary, LibraryValue, type Methods, type Model } from '../solver/libraries.js';
import { PHASE, type Solver, solverState } from '../solver/solver.js';
import { containerBindings, externalInstance, instancesOfType } from '../solver/types.js';
import {
  AbstractObject,
  type AbstractValue,
  type Effect,
  isClass,
  newPriorityObject,
  onObject,
  union,
  ValueSet,
} from '../solver/values.js';
import { WILDCARD } from '../summary/format.js';
import { named, returnsThis } from './helpers.js';

/**
 * The values bound to each string token. Symbol tokens are in this map too, because the analysis represents
 * symbols as strings.
 */
const bindingsByString = solverState(() => new Map<string, ValueSet>());

/** Returns the set of the values that are bound to a token. */
export function getBindings(solver: Solver, token: AbstractValue): ValueSet {
  if (typeof token !== 'string') return containerBindings(token);
  return getOrCreate(bindingsByString(solver), token, () => new ValueSet(solver));
}

/** Adds what the container injects for each token to `target`. Returns `target`. */
export function resolveTokens(tokens: ValueSet | undefined, target: ValueSet): ValueSet {
  const { solver } = target;
  tokens?.onValue((token) => {
    if (typeof token !== 'string') {
      // The token is a class. `instancesOfType` returns the values bound to that class, and falls back to its
      // instances if there are none. Defer the call until the solver has had time to find the bindings.
      solver.schedule(PHASE.typeFallback, () => instancesOfType(token).flowTo(target));
    } else if (token !== WILDCARD) {
      getBindings(solver, token).flowTo(target);
    }
  });
  return target;
}

/** `@Inject(token)`. */
export const injectDecorator: Effect = ({ solver, args, result }) =>
  result.add(new InjectionDecorator(resolveTokens(args[0], new ValueSet(solver))));

function bindTokens(tokens: ValueSet | undefined, values: ValueSet | undefined): void {
  tokens?.onValue((token) => values?.flowTo(getBindings(tokens.solver, token)));
}

function instantiate(solver: Solver, classes: ValueSet | undefined): ValueSet {
  const instances = new ValueSet(solver);
  classes?.onValue((value) => {
    if (isClass(value)) instances.add(externalInstance(value));
  });
  return instances;
}

/** Calls each factory with `container` as its argument, and returns the results. */
function invokeFactories(factories: ValueSet | undefined, container: AbstractObject): ValueSet {
  const { solver } = container;
  return invoke(factories, externalCall(solver, { args: [union(solver, container)] }));
}

/** The container methods of tsyringe, InversifyJS and TypeDI. */
const CONTAINER_METHODS: Methods = {
  ...named('get getAll getAsync resolve resolveAll', ({ args, result }) => resolveTokens(args[0], result)),
  ...named('set registerInstance', ({ args }) => bindTokens(args[0], args[1])),
  // In `register(token, provider)`, the provider is a class, or an object with `useFactory`, `useClass` or
  // `useValue`.
  ...named('register registerSingleton', ({ solver, args: [tokens, providers] }) => {
    const factories = property(solver, providers, 'useFactory');
    const products = invokeFactories(factories, getLibrary(solver, 'tsyringe').client);
    const instances = instantiate(solver, propertyInto(providers, 'useClass', union(solver, providers)));
    bindTokens(tokens, union(solver, products, instances, property(solver, providers, 'useValue')));
  }),
};

/** `container.bind(token)` returns a builder whose methods supply the value. */
const inversifyBind: Effect = ({ solver, args: [tokens], result }) => {
  const library = getLibrary(solver, 'inversify');
  const builder = new LibraryValue(library, undefined, {
    to: ({ args }) => bindTokens(tokens, instantiate(solver, args[0])),
    toConstantValue: ({ args }) => bindTokens(tokens, args[0]),
    toDynamicValue: ({ args }) => bindTokens(tokens, invokeFactories(args[0], library.client)),
  });
  result.add(builder);
};

const inversifyContainer = solverState(
  (solver) =>
    new LibraryValue(getLibrary(solver, 'inversify'), undefined, {
      ...CONTAINER_METHODS,
      bind: inversifyBind,
    }),
);

/**
 * Awilix passes each class and factory one object, the cradle, which has every registration as a property.
 */
const awilixCradle = solverState((solver) => newPriorityObject(solver));

/**
 * Creates the effect of `asValue`, `asFunction` or `asClass`. Each returns an Awilix resolver, whose internal
 * field `%resolved` holds the values to inject.
 */
function returnsAwilixResolver(resolve: (solver: Solver, source: ValueSet | undefined) => ValueSet): Effect {
  return ({ solver, args, result }) => {
    const resolver = new LibraryValue(getLibrary(solver, 'awilix'), undefined, {});
    resolve(solver, args[0]).flowTo(field(resolver, '%resolved'));
    result.add(resolver);
  };
}

const awilixContainer = solverState((solver) => {
  const cradle = awilixCradle(solver);
  const register = (name: string, resolvers: ValueSet | undefined) =>
    onObject(resolvers, (resolver) => field(resolver, '%resolved').flowTo(field(cradle, name)));
  const container = new LibraryValue(getLibrary(solver, 'awilix'), undefined, {
    // `register(name, resolver)` or `register({ name: resolver })`.
    register(call) {
      if (call.args.length > 1) onKey(call.args[0], (name) => register(name, call.args[1]));
      else onObject(call.args[0], (table) => onField(table, register));
      returnsThis(call);
    },
    resolve: ({ args, result }) => propertyInto(union(solver, cradle), args[0], result),
    createScope: returnsThis,
  });
  field(container, 'cradle').add(cradle);
  // Awilix's plugins for Fastify and Express expose the container under these names.
  for (const name of ['diContainer', 'diScope']) {
    field(getLibrary(solver, 'fastify').client, name).add(container);
  }
  field(getLibrary(solver, 'express').client, 'container').add(container);
  return container;
});

export const containers: readonly Model[] = [
  {
    packages: ['tsyringe', 'typedi'],
    exports: {
      ...named('inject injectAll Inject', injectDecorator),
      Token: ({ solver, result }) => result.add(new AbstractObject(solver, 'type')),
    },
    methods: CONTAINER_METHODS,
    sinks: false,
  },
  {
    packages: ['inversify'],
    exports: {
      ...named('inject multiInject', injectDecorator),
      Container: ({ solver, result }) => result.add(inversifyContainer(solver)),
    },
    types: { Container: inversifyContainer },
    methods: CONTAINER_METHODS,
    sinks: false,
  },
  {
    packages: ['awilix', '@fastify/awilix'],
    exports: {
      createContainer: ({ solver, result }) => result.add(awilixContainer(solver)),
      asValue: returnsAwilixResolver(union),
      asFunction: returnsAwilixResolver((solver, factories) =>
        invokeFactories(factories, awilixCradle(solver)),
      ),
      asClass: returnsAwilixResolver((solver, classes) =>
        invoke(classes, externalCall(solver, { args: [union(solver, awilixCradle(solver))], isNew: true })),
      ),
    },
    objects: { diContainer: awilixContainer },
    types: { AwilixContainer: awilixContainer },
    sinks: false,
  },
];
