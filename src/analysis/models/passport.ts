// Describes to the call-graph analysis how Passport calls the app: `authenticate(name)` calls the verify
// function of the strategy that is registered under that name.
import { getOrCreate } from '../get-or-create.js';
import { deriveCall, invoke, invokeMethod } from '../solver/calls.js';
import { field, onKey } from '../solver/heap.js';
import { getLibrary, LibraryValue, type Model } from '../solver/libraries.js';
import { type Solver, solverState } from '../solver/solver.js';
import { externalInstance, subtypes } from '../solver/types.js';
import {
  type Call,
  Closure,
  type Effect,
  ModelFunction,
  newObject,
  onObject,
  union,
  ValueSet,
} from '../solver/values.js';
import { createModelClass, defineMethods, flatten } from './helpers.js';

/**
 * What to remove from a package's name to get its strategy's name: `passport-google-oauth20` becomes
 * `google`.
 */
const PACKAGE_AFFIXES = /^passport-(http-)?|-oauth\d*$/g;

const verifiersByStrategy = solverState(() => new Map<string, ValueSet>());

const getVerifiers = (solver: Solver, strategy: string): ValueSet =>
  getOrCreate(verifiersByStrategy(solver), strategy, () => new ValueSet(solver));

const guessStrategyName = ({ library }: LibraryValue): string => library.name.replace(PACKAGE_AFFIXES, '');

/**
 * Simulates authentication by calling the verify function of each strategy named in `strategies`. The last
 * argument of a verify function is `done`. Calling `done` calls `callback`, the optional function that the
 * app passed to `passport.authenticate`.
 */
function authenticate(call: Call, strategies: ValueSet | undefined, callback?: ValueSet): void {
  const { solver } = call;
  const done = union(
    solver,
    new ModelFunction(solver, (doneCall) => invoke(callback, deriveCall(doneCall, { args: doneCall.args }))),
  );
  const verifiers = new ValueSet(solver);
  onKey(strategies && flatten(solver, strategies), (name) => getVerifiers(solver, name).flowTo(verifiers));
  verifiers.onValue((verify) => {
    const args = verify instanceof Closure ? [...verify.unit.params.slice(1).map(() => undefined), done] : [];
    invoke(union(solver, verify), deriveCall(call, { args }));
  });
  // Passport also calls the callback itself, for example if the credentials are missing.
  invoke(callback, deriveCall(call));
}

/**
 * Simulates a call into a strategy package such as `passport-local`. Every `new` expression is assumed to be
 * `new Strategy(options, verify)`.
 */
function callStrategyPackage({ solver, isNew, args, result }: Call, callee: LibraryValue): void {
  if (!isNew) {
    result.add(callee.library.client);
    return;
  }
  const strategy = newObject(solver);
  args.at(-1)?.flowTo(field(strategy, 'verify'));
  field(strategy, 'name').add(guessStrategyName(callee));
  result.add(strategy);
}

/** `passport.use(name, strategy)` or `passport.use(strategy)`. */
const use: Effect = ({ solver, args }) =>
  onObject(args.at(-1), (strategy) => {
    const names = args.length > 1 ? args[0] : field(strategy, 'name');
    onKey(names, (name) => field(strategy, 'verify').flowTo(getVerifiers(solver, name)));
  });

const returnsAuthenticateMiddleware: Effect = ({ solver, args, result }) => {
  const callback = args.length > 1 ? args.at(-1) : undefined;
  result.add(new ModelFunction(solver, (call) => authenticate(call, args[0], callback)));
};

/** In Nest, a strategy extends `PassportStrategy(Strategy, name)`, and its verify function is `validate`. */
const returnsNestStrategyClass: Effect = ({ solver, args: [strategyClasses, explicitNames], result }) => {
  const baseClass = createModelClass(solver, {});
  const names = union(solver, explicitNames);
  if (!explicitNames) {
    strategyClasses?.onValue((strategyClass) => {
      if (strategyClass instanceof LibraryValue) names.add(guessStrategyName(strategyClass));
    });
  }
  const instances = new ValueSet(solver);
  subtypes(baseClass).onValue((subclass) => {
    if (subclass instanceof Closure) instances.add(externalInstance(subclass));
  });
  const verify = new ModelFunction(solver, (call) => {
    const args = [union(solver, getLibrary(solver, 'passport').client)];
    invokeMethod(instances, 'validate', deriveCall(call, { args }));
  });
  onKey(names, (name) => getVerifiers(solver, name).add(verify));
  result.add(baseClass);
};

/**
 * Nest's `AuthGuard(name)` returns a class, which the app either extends or passes directly to `@UseGuards`.
 * If the app passes the class directly, the analysis looks for `canActivate` on the class itself, although
 * Nest would create an instance. So `canActivate` is defined as both an instance method and a static method.
 */
const returnsNestGuardClass: Effect = ({ solver, args: [strategies], result }) => {
  const canActivate: Effect = (call) => {
    authenticate(call, strategies);
    invokeMethod(call.thisArg, 'handleRequest', deriveCall(call));
  };
  result.add(defineMethods(createModelClass(solver, { canActivate }), { canActivate }));
};

export const passport: readonly Model[] = [
  {
    packages: ['passport', 'koa-passport', '@fastify/passport'],
    methods: { use, authenticate: returnsAuthenticateMiddleware },
    sinks: false,
  },
  { packages: ['passport-*'], otherwise: callStrategyPackage, sinks: false },
  {
    packages: ['@nestjs/passport'],
    exports: { PassportStrategy: returnsNestStrategyClass, AuthGuard: returnsNestGuardClass },
    sinks: false,
  },
];
