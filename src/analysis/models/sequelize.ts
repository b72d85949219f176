// Tells the call-graph analysis how Sequelize leads to the app's own functions. The methods that the app puts
// on a model's prototype can be called on the model's rows. An operation such as `create` also calls the
// hooks that the app has registered for it.
//
// In these comments, "model" means a Sequelize model. The imported type `Model` is unrelated: it describes a
// library to the analysis.
import { deriveCall, invoke } from '../solver/calls.js';
import { onField, onKey, property } from '../solver/heap.js';
import { applyDefaultEffect, LibraryValue, type Model } from '../solver/libraries.js';
import { externalInstance } from '../solver/types.js';
import {
  type AbstractObject,
  type AbstractValue,
  type Call,
  Closure,
  onObject,
  union,
  ValueSet,
} from '../solver/values.js';

/** The hooks that each operation runs, without their `before` or `after` prefix. */
const HOOKS_BY_OPERATION: ReadonlyMap<string, readonly string[]> = new Map([
  ['create', ['Validate', 'Save', 'Create']],
  ['save', ['Validate', 'Save', 'Create', 'Update']],
  ['update', ['Validate', 'Save', 'Update', 'BulkUpdate']],
  ['destroy', ['Destroy', 'BulkDestroy']],
  ['bulkCreate', ['BulkCreate']],
  ['findOne', ['Find']],
  ['findAll', ['Find']],
  ['findByPk', ['Find']],
]);
const HOOK_PREFIX = /^(before|after)(?=[A-Z])/;

/**
 * The model that `sequelize.define` returns. One value represents the model, its prototype and its rows, so a
 * method that is assigned to `User.prototype` is also found on a row.
 */
class DefinedModel extends LibraryValue {
  override member(): AbstractValue {
    return this;
  }
}

/**
 * Returns the set of hook functions called `name` for a model, or for the model that a row belongs to. The
 * analysis ignores the order of calls, so `beforeSave` and `afterSave`, for example, share one set.
 */
const getHooks = (modelOrRow: AbstractObject, name: string): ValueSet =>
  (modelOrRow.ctor ?? modelOrRow).metadataSet(`hooks ${name.replace(HOOK_PREFIX, '')}`);

function callSequelize(call: Call, callee: LibraryValue): void {
  const { solver, methodName = '', args, result } = call;
  // The models and rows that the call applies to. If the app declares `class User extends Model`, the
  // receiver may be that class (a `Closure`) or an instance of it (which has a `ctor`).
  const models = new ValueSet(solver);
  if (methodName === 'define') models.add(new DefinedModel(callee.library));
  onObject(call.thisArg, (receiver) => {
    if (receiver instanceof DefinedModel || receiver instanceof Closure || receiver.ctor) {
      models.add(receiver);
    }
  });
  const addHook = (name: string, hooks: ValueSet | undefined) =>
    onObject(models, (model) => hooks?.flowTo(getHooks(model, name)));

  if (HOOK_PREFIX.test(methodName)) {
    addHook(methodName, args.at(-1));
    return;
  }
  if (methodName === 'addHook') {
    onKey(args[0], (name) => addHook(name, args.at(-1)));
    return;
  }
  if (methodName === 'define' || methodName === 'init') {
    onObject(property(solver, args.at(-1), 'hooks'), (table) => onField(table, addHook));
  }
  if (methodName === 'define') {
    models.flowTo(result);
    return;
  }

  applyDefaultEffect(call, callee.library, callee.path);
  onObject(models, (model) => {
    if (model instanceof DefinedModel) result.add(model);
    const row = union(solver, model instanceof Closure ? externalInstance(model) : model);
    for (const name of HOOKS_BY_OPERATION.get(methodName) ?? []) {
      invoke(getHooks(model, name), deriveCall(call, { args: [row] }));
    }
  });
}

export const sequelize: Model = { packages: ['sequelize'], otherwise: callSequelize, sinks: 'waited' };
