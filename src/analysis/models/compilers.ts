// TypeScript, Babel, swc, esbuild and Rolldown add helper functions such as `__awaiter` to their output. The
// helpers' code is too generic for the call-graph analysis to follow precisely, so this file simulates each
// helper with an `Effect`: a function that computes the possible results of a call from its possible
// arguments. Each simulation is stored in a made-up global variable, such as `%awaiter`. The analysis then
// treats a call of `__awaiter` as a call of `%awaiter` (see `summary/calls.ts`).
import { MAX_INJECTED_PARAMETERS } from '../limits.js';
import { deriveCall, ensureContext, externalCall, invoke } from '../solver/calls.js';
import { applyDecorators, InjectionDecorator } from '../solver/decorators.js';
import {
  copyFields,
  field,
  inherit,
  isIndex,
  onField,
  property,
  propertyInto,
  write,
} from '../solver/heap.js';
import type { Methods } from '../solver/libraries.js';
import { PHASE, type Solver } from '../solver/solver.js';
import { applyTypeFallback } from '../solver/types.js';
import {
  type AbstractObject,
  type Call,
  Closure,
  type Effect,
  isLibraryValue,
  ModelFunction,
  newObject,
  onObject,
  ValueSet,
} from '../solver/values.js';
import { allValues, named, returnsArgument } from './helpers.js';
import { objectAssign } from './objects.js';

/**
 * Simulates the helpers that import a CommonJS module as an ES module, such as `__importDefault(module)`. The
 * result may be the module itself or, if the module has no default export, `{ default: module }`.
 */
const importWithDefault: Effect = ({ solver, args, result }) =>
  onObject(args[0], (module) => {
    result.add(module);
    if (isLibraryValue(module)) return;
    const wrapper = newObject(solver);
    solver.schedule(PHASE.inheritance, () => {
      if (!module.fields?.has('default')) field(wrapper, 'default').add(module);
    });
    result.add(wrapper);
  });

/**
 * Simulates exporting a table of getters, such as `{ name: () => value }`. Stores each getter's result as a
 * property of each object in `targets`.
 */
function exportGetters(targets: ValueSet | undefined, tables: ValueSet | undefined): void {
  onObject(tables, (table) =>
    onField(table, (name, getter) =>
      onObject(targets, (target) => write(target, name, invoke(getter, externalCall(table.solver)))),
    ),
  );
}

/**
 * Calls the generator function that an async function was compiled to. The generator's return value becomes
 * the result of `call`.
 */
function runAsyncBody(call: Call, generatorFunctions: ValueSet | undefined, operands: Partial<Call>): void {
  const generators = invoke(generatorFunctions, deriveCall(call, operands));
  propertyInto(generators, '%returned', call.result);
}

/**
 * Creates a simulated decorator. When it is applied to a class, it passes `listener` the set of possible
 * values of the constructor's parameter at `index`.
 */
function createParameterDecorator(
  solver: Solver,
  index: number,
  listener: (parameter: ValueSet) => void,
): ModelFunction {
  return new ModelFunction(solver, ({ args: [targets, memberName] }) =>
    targets?.onValue((target) => {
      if (!(target instanceof Closure) || memberName) return;
      const slot = target.unit.params[index];
      if (slot !== undefined) listener(ensureContext(target).slot(slot));
    }),
  );
}

/**
 * Simulates `__decorate(decorators, target, memberName)`, which applies decorators to a class or a member.
 */
const decorate: Effect = (call) => {
  const { solver } = call;
  const [decoratorList, owner = new ValueSet(solver), name] = call.args;
  const decorators = allValues(solver, decoratorList);
  const method = name && property(solver, owner, name);
  applyDecorators(decorators, { owner, name, method }, deriveCall(call));
  owner.flowTo(call.result);
};

/** Simulates `__param(index, decorator)`, which applies a decorator such as `@Inject()` to a parameter. */
const decorateParameter: Effect = ({ solver, args, result }) =>
  args[1]?.onValue((decorator) => {
    if (!(decorator instanceof InjectionDecorator)) return;
    const { onMethod, injectedValues } = decorator;
    if (onMethod) {
      const reportMethod: Effect = ({ args: [, , descriptor] }) =>
        property(solver, descriptor, 'value').onValue((method) => {
          if (method instanceof Closure) onMethod(method);
        });
      result.add(new ModelFunction(solver, reportMethod));
      return;
    }

    // The analysis does not track numbers, so it does not know which parameter is decorated. It therefore
    // adds `injectedValues` to every constructor parameter that has no value. This happens in a late phase of
    // the solver, so that calls and TypeScript types can give a parameter its values first.
    const injectIfEmpty = (parameter: ValueSet) =>
      solver.schedule(PHASE.missingProperties, () => {
        if (parameter.isEmpty) injectedValues.flowTo(parameter);
      });
    for (let index = 0; index < MAX_INJECTED_PARAMETERS; index++) {
      result.add(createParameterDecorator(solver, index, injectIfEmpty));
    }
  });

/** Simulates `__metadata('design:paramtypes', [A, B])`, which records a constructor's parameter types. */
const applyParameterTypes: Effect = ({ solver, args, result }) =>
  onObject(args[1], (list) => {
    if (list.kind !== 'array') return;
    onField(list, (index, types) => {
      if (!isIndex(index)) return;
      result.add(
        createParameterDecorator(solver, Number(index), (parameter) => applyTypeFallback(parameter, types)),
      );
    });
  });

/**
 * The simulation of each helper, keyed by the helper's name without its leading underscores. A helper is
 * recognised only if `summary/calls.ts` also lists its name.
 */
const HELPERS: Methods = {
  ...named(
    'importDefault importStar interopRequireDefault interopRequireWildcard interop_require_default interop_require_wildcard toESM',
    importWithDefault,
  ),
  ...named('toCommonJS name', returnsArgument(0)),
  ...named('exportStar export_star', ({ args: [sources, targets] }) =>
    onObject(targets, (target) => copyFields(target, sources, 'default')),
  ),
  reExport: ({ args: [targets, sources] }) =>
    onObject(targets, (target) => copyFields(target, sources, 'default')),
  export: ({ args: [targets, getters] }) => exportGetters(targets, getters),
  exportAll({ solver, args: [getters], result }) {
    result.add(newObject(solver));
    exportGetters(result, getters);
  },
  assign: objectAssign,
  extends({ solver, args: [subclasses, bases] }) {
    onObject(subclasses, (subclass) => inherit(subclass, bases));
    onObject(property(solver, subclasses, 'prototype'), (prototype) =>
      inherit(prototype, property(solver, bases, 'prototype')),
    );
  },
  awaiter(call) {
    const [thisArg, spread, , generatorFunctions] = call.args;
    runAsyncBody(call, generatorFunctions, { thisArg, spread });
  },
  ...named('asyncToGenerator async_to_generator', ({ solver, args: [generatorFunctions], result }) => {
    const asyncFunction: Effect = (call) =>
      runAsyncBody(call, generatorFunctions, { thisArg: call.thisArg, args: call.args, spread: call.spread });
    result.add(new ModelFunction(solver, asyncFunction));
  }),
  ...named('decorate ts_decorate', decorate),
  ...named('param ts_param', decorateParameter),
  ...named('metadata ts_metadata', applyParameterTypes),
};

export function createCompilerGlobals(solver: Solver): Record<string, AbstractObject> {
  return Object.fromEntries(
    Object.entries(HELPERS).map(([name, effect]) => [`%${name}`, new ModelFunction(solver, effect)]),
  );
}
