// The helpers that TypeScript, Babel, swc, esbuild and Rolldown put into what they compile.
import { later, WHEN } from '../solver/agenda.js';
import { derive, instanceOf, invoke, outsideCall } from '../solver/calls.js';
import { decorate, Injector } from '../solver/decorators.js';
import { copyFields, eachField, field, inherit, isIndex, property, write } from '../solver/heap.js';
import type { Methods } from '../solver/libraries.js';
import { applyType } from '../solver/types.js';
import {
  type Call,
  Closure,
  type Effect,
  eachObject,
  type Flow,
  Foreign,
  flowOf,
  Native,
  Obj,
} from '../solver/values.js';
import { named, returnsArgument, valuesIn } from './kit.js';
import { assign } from './objects.js';

const withDefault: Effect = ({ args, result }) =>
  eachObject(args[0], (module) => {
    result.add(module);
    if (module instanceof Foreign) return;
    const wrapper = new Obj('object');
    later(WHEN.inherited, () => module.fields?.has('default') || field(wrapper, 'default').add(module));
    result.add(wrapper);
  });

const exportGetters = (targets: Flow | undefined, getters: Flow | undefined): void =>
  eachObject(getters, (all) =>
    eachField(all, (name, getter) =>
      eachObject(targets, (target) => write(target, name, invoke(getter, outsideCall()))),
    ),
  );

const awaits = (call: Call, body: Flow | undefined, parts: Partial<Call>): void =>
  void property(invoke(body, derive(call, parts)), '%returned', call.result);

/** A decorator that is told of one parameter of a class's constructor. */
const forParameter = (at: number, apply: (parameter: Flow) => void): Native =>
  new Native(({ args: [maker, name] }) =>
    maker?.each((each) => {
      const slot = each instanceof Closure && !name ? each.unit.params[at] : undefined;
      if (slot !== undefined) apply(instanceOf(each as Closure).slot(slot));
    }),
  );

const HELPERS: Methods = {
  ...named(
    'importDefault importStar interopRequireDefault interopRequireWildcard interop_require_default interop_require_wildcard toESM',
    withDefault,
  ),
  ...named('toCommonJS name', returnsArgument(0)),
  ...named('exportStar export_star', ({ args }) =>
    eachObject(args[1], (target) => copyFields(target, args[0], 'default')),
  ),
  reExport: ({ args }) => eachObject(args[0], (target) => copyFields(target, args[1], 'default')),
  export: ({ args }) => exportGetters(args[0], args[1]),
  exportAll({ args, result }) {
    result.add(new Obj('object'));
    exportGetters(result, args[0]);
  },
  assign,
  extends({ args: [derived, base] }) {
    eachObject(derived, (each) => inherit(each, base));
    eachObject(property(derived, 'prototype'), (each) => inherit(each, property(base, 'prototype')));
  },
  awaiter: (call) => awaits(call, call.args[3], { self: call.args[0], tail: call.args[1] }),
  ...named('asyncToGenerator async_to_generator', (call) =>
    call.result.add(
      new Native((given) =>
        awaits(given, call.args[0], { self: given.self, args: given.args, tail: given.tail }),
      ),
    ),
  ),
  ...named('decorate ts_decorate', (call) => {
    const [decorators, holder = flowOf(), name] = call.args;
    decorate(valuesIn(decorators), { holder, name, method: name && property(holder, name) }, derive(call));
    holder.into(call.result);
  }),
  // The summary does not keep the index, so the token's value goes to each parameter that has no class for its type.
  ...named('param ts_param', ({ args, result }) =>
    args[1]?.each((decorator) => {
      if (!(decorator instanceof Injector)) return;
      const { onMethod } = decorator;
      if (onMethod)
        return result.add(
          new Native(({ args }) =>
            property(args[2], 'value').each((each) => each instanceof Closure && onMethod(each)),
          ),
        );
      for (let at = 0; at < 12; at++)
        result.add(
          forParameter(at, (parameter) =>
            later(WHEN.missing, () => parameter.isEmpty && decorator.provides.into(parameter)),
          ),
        );
    }),
  ),
  ...named('metadata ts_metadata', ({ args, result }) =>
    eachObject(args[1], (types) => {
      if (types.kind === 'array')
        eachField(
          types,
          (at, type) =>
            isIndex(at) && result.add(forParameter(Number(at), (parameter) => applyType(parameter, type))),
        );
    }),
  ),
};

export const compilerHelpers = (): Record<string, Obj> =>
  Object.fromEntries(Object.entries(HELPERS).map(([name, effect]) => [`%${name}`, new Native(effect)]));
