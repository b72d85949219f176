// Containers that inject by a token: a text, a symbol or a class. All of an app's count as one.
import { later, once, remember, WHEN } from '../solver/agenda.js';
import { invoke, outsideCall } from '../solver/calls.js';
import { Injector } from '../solver/decorators.js';
import { eachField, eachKey, field, property } from '../solver/heap.js';
import { LibraryValue, library, type Methods, type Model } from '../solver/libraries.js';
import { instancesOf, madeOutside, standInsFor } from '../solver/types.js';
import { Closure, type Effect, eachObject, Flow, flowOf, Obj, type Value } from '../solver/values.js';
import { WILD } from '../summary/format.js';
import { named, returnsSelf } from './kit.js';

const byText = once(() => new Map<string, Flow>());

export const providedAs = (token: Value): Flow =>
  typeof token === 'string' ? remember(byText(), token, () => new Flow()) : standInsFor(token);

export function injected(tokens: Flow | undefined, into = new Flow()): Flow {
  tokens?.each((token) => {
    if (typeof token !== 'string') later(WHEN.typed, () => instancesOf(token).into(into));
    else if (token !== WILD) providedAs(token).into(into);
  });
  return into;
}

export const injects: Effect = ({ args, result }) => result.add(new Injector(injected(args[0])));

const provide = (tokens: Flow | undefined, value: Flow | undefined): void =>
  tokens?.each((token) => value?.into(providedAs(token)));

function madeOf(classes: Flow | undefined): Flow {
  const made = new Flow();
  classes?.each((maker) => maker instanceof Closure && maker.isClass && made.add(madeOutside(maker)));
  return made;
}

const madeBy = (factories: Flow | undefined, given: Obj): Flow =>
  invoke(factories, outsideCall({ args: [flowOf(given)] }));

/** Of tsyringe, InversifyJS and TypeDI. */
const BY_TOKEN: Methods = {
  ...named('get getAll getAsync resolve resolveAll', ({ args, result }) => injected(args[0], result)),
  ...named('set registerInstance', ({ args }) => provide(args[0], args[1])),
  ...named('register registerSingleton', ({ args: [token, how] }) => {
    const made = madeBy(property(how, 'useFactory'), library('tsyringe').result);
    provide(token, flowOf(made, madeOf(property(how, 'useClass', flowOf(how))), property(how, 'useValue')));
  }),
};

const bind: Effect = ({ args: [token], result }) =>
  result.add(
    new LibraryValue(library('inversify'), undefined, {
      to: ({ args }) => provide(token, madeOf(args[0])),
      toConstantValue: ({ args }) => provide(token, args[0]),
      toDynamicValue: ({ args }) => provide(token, madeBy(args[0], library('inversify').result)),
    }),
  );

const inversify = once(() => new LibraryValue(library('inversify'), undefined, { ...BY_TOKEN, bind }));

/** Awilix hands each class and factory one object, which has all that is registered. */
const cradle = once(() => Object.assign(new Obj('object'), { isAlwaysTaken: true }));

const resolver =
  (make: (given: Flow | undefined) => Flow): Effect =>
  ({ args, result }) => {
    const made = new LibraryValue(library('awilix'), undefined, {});
    make(args[0]).into(field(made, '%resolved'));
    result.add(made);
  };

const awilix = once(() => {
  const register = (name: string, resolvers: Flow | undefined) =>
    eachObject(resolvers, (each) => field(each, '%resolved').into(field(cradle(), name)));
  const container = new LibraryValue(library('awilix'), undefined, {
    register(call) {
      if (call.args.length > 1) eachKey(call.args[0], (name) => register(name, call.args[1]));
      else eachObject(call.args[0], (all) => eachField(all, register));
      returnsSelf(call);
    },
    resolve: ({ args, result }) => property(flowOf(cradle()), args[0], result),
    createScope: returnsSelf,
  });
  field(container, 'cradle').add(cradle());
  // Where its plugins put it.
  for (const name of ['diContainer', 'diScope']) field(library('fastify').result, name).add(container);
  field(library('express').result, 'container').add(container);
  return container;
});

export const containers: Model[] = [
  {
    packages: ['tsyringe', 'typedi'],
    exports: {
      ...named('inject injectAll Inject', injects),
      Token: ({ result }) => result.add(new Obj('type')),
    },
    methods: BY_TOKEN,
    sinks: false,
  },
  {
    packages: ['inversify'],
    exports: { ...named('inject multiInject', injects), Container: ({ result }) => result.add(inversify()) },
    types: { Container: inversify },
    methods: BY_TOKEN,
    sinks: false,
  },
  {
    packages: ['awilix', '@fastify/awilix'],
    exports: {
      createContainer: ({ result }) => result.add(awilix()),
      asValue: resolver((value) => flowOf(value)),
      asFunction: resolver((factory) => madeBy(factory, cradle())),
      asClass: resolver((maker) => invoke(maker, outsideCall({ args: [flowOf(cradle())], isNew: true }))),
    },
    objects: { diContainer: awilix },
    types: { AwilixContainer: awilix },
    sinks: false,
  },
];
