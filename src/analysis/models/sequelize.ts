// What a model finds has the methods of its prototype, and its hooks run with their operations.
import { derive, invoke } from '../solver/calls.js';
import { eachField, eachKey, property } from '../solver/heap.js';
import { callLibrary, LibraryValue, type Model } from '../solver/libraries.js';
import { madeOutside } from '../solver/types.js';
import { type Call, Closure, eachObject, Flow, flowOf, type Obj, type Value } from '../solver/values.js';

/** The hooks that an operation runs, less their `before` or `after`. */
const RUNS = new Map([
  ['create', ['Validate', 'Save', 'Create']],
  ['save', ['Validate', 'Save', 'Create', 'Update']],
  ['update', ['Validate', 'Save', 'Update', 'BulkUpdate']],
  ['destroy', ['Destroy', 'BulkDestroy']],
  ['bulkCreate', ['BulkCreate']],
  ...['findOne', 'findAll', 'findByPk'].map((name): [string, string[]] => [name, ['Find']]),
]);
const HOOK = /^(before|after)(?=[A-Z])/;

/** What `define` gives. It stands for its prototype and its rows too. */
class Defined extends LibraryValue {
  override member(): Value {
    return this;
  }
}

const hooksOf = (model: Obj, name: string): Flow =>
  (model.maker ?? model).side(`hooks ${name.replace(HOOK, '')}`, () => new Flow());

function operate(call: Call, callee: LibraryValue): void {
  const { name = '', args } = call;
  const models = name === 'define' ? flowOf(new Defined(callee.library)) : new Flow();
  eachObject(
    call.self,
    (each) => (each instanceof Defined || each instanceof Closure || each.maker) && models.add(each),
  );
  const addHook = (hook: string, given: Flow | undefined) =>
    eachObject(models, (model) => given?.into(hooksOf(model, hook)));

  if (HOOK.test(name)) return void addHook(name, args.at(-1));
  if (name === 'addHook') return void eachKey(args[0], (hook) => addHook(hook, args.at(-1)));
  if (name === 'define' || name === 'init')
    eachObject(property(args.at(-1), 'hooks'), (hooks) => eachField(hooks, addHook));
  if (name === 'define') return void models.into(call.result);
  callLibrary(call, callee.library, callee.path);
  eachObject(models, (model) => {
    if (model instanceof Defined) call.result.add(model);
    const row = flowOf(model instanceof Closure ? madeOutside(model) : model);
    for (const hook of RUNS.get(name) ?? []) invoke(hooksOf(model, hook), derive(call, { args: [row] }));
  });
}

export const sequelize: Model = { packages: ['sequelize'], otherwise: operate, sinks: 'waited' };
