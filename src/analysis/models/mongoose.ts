// Describes to the call-graph analysis how Mongoose calls back into the app. Mongoose copies a schema's
// `statics` to the model, and its `methods` to the documents. An operation such as `save` calls the hooks
// that the schema has registered for that operation.
import { getOrCreate } from '../get-or-create.js';
import { deriveCall, invoke } from '../solver/calls.js';
import { copyFields, field, onKey, ownValues, property, propertyInto, write } from '../solver/heap.js';
import {
  applyDefaultEffect,
  getLibrary,
  LibraryValue,
  type Methods,
  type Model,
} from '../solver/libraries.js';
import { type Solver, solverState } from '../solver/solver.js';
import {
  type AbstractValue,
  type Call,
  type Effect,
  newObject,
  onObject,
  union,
  ValueSet,
} from '../solver/values.js';
import { flatten, named, returnsThis } from './helpers.js';

/**
 * Maps an operation to the other operations whose hooks Mongoose also runs for it. For example, `save` also
 * runs the `validate` hooks.
 */
const IMPLIED_HOOKS: ReadonlyMap<string, readonly string[]> = new Map([
  ['save', ['validate']],
  ['create', ['validate', 'save']],
  ['insertMany', ['validate']],
  ['findById', ['findOne']],
  ['findByIdAndUpdate', ['findOneAndUpdate']],
  ['findByIdAndDelete', ['findOneAndDelete']],
]);

/** Array methods whose callback gets a document, when they are called on the result of a query. */
const ARRAY_CALLBACK_METHOD = /^(map|forEach|filter|find|some|every)$/;

class Schema extends LibraryValue {
  /** An object with a field for each operation, such as `save`, that holds its `pre` and `post` hooks. */
  readonly hooks = newObject(this.solver);
  readonly model: ModelOrDocument = new ModelOrDocument(this);
  /**
   * One value that stands for all of the model's documents, and also for its queries and arrays of documents.
   */
  readonly document: ModelOrDocument = new ModelOrDocument(this);

  constructor(solver: Solver) {
    super(getLibrary(solver, 'mongoose'), undefined, SCHEMA_METHODS);
    const targets = { statics: this.model, methods: this.document, query: this.document };
    for (const [name, target] of Object.entries(targets)) {
      field(this, name).add(newObject(solver));
      copyFields(target, field(this, name));
    }
  }
}

/**
 * Represents either a schema's Mongoose model or all of that model's documents. The analysis assumes that
 * each of their built-in methods, such as `findOne` or `save`, returns a document of the same schema.
 */
class ModelOrDocument extends LibraryValue {
  readonly #schema: Schema;

  constructor(schema: Schema) {
    super(schema.library);
    this.#schema = schema;
  }

  override get instance(): LibraryValue {
    return this.#schema.document;
  }

  override get element(): LibraryValue {
    return this.#schema.document;
  }

  override isDataCall(): boolean {
    return false;
  }

  override member(name: string): AbstractValue {
    return name === 'constructor' ? this.#schema.model : this.#schema.document;
  }

  override effect(call: Call): void {
    const { hooks, document } = this.#schema;
    const { solver, methodName = '' } = call;
    const documents = union(solver, document);
    // `super.effect` records that the app calls Mongoose here, and simulates calls of any callback arguments.
    // It also guesses a return value and adds it to `result`. Pass a throwaway set to discard that guess,
    // because this method adds `document` as the return value below.
    super.effect({ ...call, result: new ValueSet(solver) });
    if (ARRAY_CALLBACK_METHOD.test(methodName)) invoke(call.args[0], deriveCall(call, { args: [documents] }));
    call.result.add(document);
    for (const operation of [methodName, ...(IMPLIED_HOOKS.get(methodName) ?? [])]) {
      invoke(field(hooks, operation), deriveCall(call, { thisArg: documents, args: [documents] }));
    }
  }
}

function onSchema(set: ValueSet | undefined, listener: (schema: Schema) => void): void {
  set?.onValue((value) => {
    if (value instanceof Schema) listener(value);
  });
}

/** Creates the effect of `schema.method` or `schema.static`, which take `(name, fn)` or `({ name: fn })`. */
function addsMethodsTo(target: 'model' | 'document'): Effect {
  return (call) => {
    const [first, methods] = call.args;
    onSchema(call.thisArg, (schema) => {
      copyFields(schema[target], first);
      if (methods) onKey(first, (name) => write(schema[target], name, methods));
    });
    returnsThis(call);
  };
}

const SCHEMA_METHODS: Methods = {
  method: addsMethodsTo('document'),
  static: addsMethodsTo('model'),
  ...named('pre post', (call) => {
    onSchema(call.thisArg, ({ hooks }) =>
      onKey(flatten(call.solver, call.args[0]), (operation) => write(hooks, operation, call.args.at(-1))),
    );
    returnsThis(call);
  }),
  plugin(call) {
    invoke(call.args[0], deriveCall(call, { args: [call.thisArg, call.args[1]] }));
    returnsThis(call);
  },
  loadClass({ solver, thisArg, args: [classes] }) {
    onSchema(thisArg, (schema) => {
      copyFields(schema.model, classes);
      copyFields(schema.document, property(solver, classes, 'prototype'));
    });
  },
};

const constructSchema: Effect = ({ solver, args: [definitions, options], result }) => {
  const schema = new Schema(solver);
  copyFields(schema.model, property(solver, options, 'statics'));
  copyFields(schema.document, property(solver, options, 'methods'));
  // A field's `validate` option, a function or `{ validator }`, is treated as a `validate` hook.
  onObject(definitions, (definition) => {
    const validators = flatten(solver, property(solver, ownValues(definition), 'validate'));
    write(schema.hooks, 'validate', propertyInto(validators, 'validator', union(solver, validators)));
  });
  result.add(schema);
};

const modelsByName = solverState(() => new Map<string, ValueSet>());

/** `model(name, schema)` defines a model, and `model(name)` looks one up. */
const model: Effect = (call) => {
  const { solver, args, result } = call;
  const defined = new ValueSet(solver);
  onSchema(args[1], (schema) => defined.add(schema.model));
  onKey(args[0], (name) => {
    const registered = getOrCreate(modelsByName(solver), name, () => new ValueSet(solver));
    defined.flowTo(registered);
    if (args.length > 1) defined.flowTo(result);
    else registered.flowTo(result);
  });
  applyDefaultEffect({ ...call, args: [] }, getLibrary(solver, 'mongoose'));
};

export const mongoose: Model = {
  packages: ['mongoose'],
  exports: { Schema: constructSchema, model },
  methods: { model },
  sinks: 'all',
};
