// A strategy's function runs when a request is authenticated by that strategy's name.
import { once, remember } from '../solver/agenda.js';
import { derive, invoke, invokeMethod } from '../solver/calls.js';
import { eachKey, field } from '../solver/heap.js';
import { LibraryValue, library, type Model } from '../solver/libraries.js';
import { madeOutside, subtypesOf } from '../solver/types.js';
import { type Call, Closure, type Effect, eachObject, Flow, flowOf, Native, Obj } from '../solver/values.js';
import { define, flattened, nativeClass } from './kit.js';

const byName = once(() => new Map<string, Flow>());
const verifiersOf = (name: string): Flow => remember(byName(), name, () => new Flow());
const usualName = ({ library: { name } }: LibraryValue): string =>
  name.replace(/^passport-(http-)?|-oauth\d*$/g, '');

function verifiersNamed(names: Flow | undefined): Flow {
  const all = new Flow();
  eachKey(names && flattened(names), (name) => verifiersOf(name).into(all));
  return all;
}

/** The last parameter of a strategy's function is `done`, which leads to the app's own callback. */
function authenticate(call: Call, names: Flow | undefined, callback?: Flow): void {
  const done = flowOf(new Native((given) => invoke(callback, derive(given, { args: given.args }))));
  verifiersNamed(names).each((verify) => {
    const args = verify instanceof Closure ? [...verify.unit.params.slice(1).map(() => undefined), done] : [];
    invoke(flowOf(verify), derive(call, { args }));
  });
  invoke(callback, derive(call));
}

const strategy = (call: Call, callee: LibraryValue): void => {
  if (!call.isNew) return void call.result.add(callee.library.result);
  const made = new Obj('object');
  call.args.at(-1)?.into(field(made, 'verify'));
  field(made, 'name').add(usualName(callee));
  call.result.add(made);
};

const use: Effect = ({ args }) =>
  eachObject(args.at(-1), (made) =>
    eachKey(args.length > 1 ? args[0] : field(made, 'name'), (name) =>
      field(made, 'verify').into(verifiersOf(name)),
    ),
  );

const middleware: Effect = ({ args, result }) =>
  result.add(new Native((call) => authenticate(call, args[0], args.length > 1 ? args.at(-1) : undefined)));

/** In Nest a strategy is a class with `validate`, and a guard one with `canActivate`. */
const nestStrategy: Effect = ({ args: [given, name], result }) => {
  const base = nativeClass({});
  const names = flowOf(name);
  if (!name) given?.each((each) => each instanceof LibraryValue && names.add(usualName(each)));
  const instances = new Flow();
  subtypesOf(base).each((each) => each instanceof Closure && instances.add(madeOutside(each)));
  const validate = new Native((call) =>
    invokeMethod(instances, 'validate', derive(call, { args: [flowOf(library('passport').result)] })),
  );
  eachKey(names, (each) => verifiersOf(each).add(validate));
  result.add(base);
};

const nestGuard: Effect = ({ args, result }) => {
  const canActivate: Effect = (call) => {
    authenticate(call, args[0]);
    invokeMethod(call.self, 'handleRequest', derive(call));
  };
  result.add(define(nativeClass({ canActivate }), { canActivate }));
};

export const passport: Model[] = [
  {
    packages: ['passport', 'koa-passport', '@fastify/passport'],
    methods: { use, authenticate: middleware },
    sinks: false,
  },
  { packages: ['passport-*'], otherwise: strategy, sinks: false },
  {
    packages: ['@nestjs/passport'],
    exports: { PassportStrategy: nestStrategy, AuthGuard: nestGuard },
    sinks: false,
  },
];
