// A schema's statics and methods reach its models and documents, and its hooks run with their operations.
import { once, remember } from '../solver/agenda.js';
import { derive, invoke } from '../solver/calls.js';
import { copyFields, eachKey, field, property, valuesOf, write } from '../solver/heap.js';
import { callLibrary, LibraryValue, library, type Methods, type Model } from '../solver/libraries.js';
import {
  type Call,
  type Effect,
  eachObject,
  Flow,
  type Foreign,
  flowOf,
  Obj,
  type Value,
} from '../solver/values.js';
import { flattened, named, returnsSelf } from './kit.js';

/** The hooks that an operation runs, beside those of its own name. */
const ALSO_RUNS: Readonly<Record<string, readonly string[]>> = {
  save: ['validate'],
  create: ['validate', 'save'],
  insertMany: ['validate'],
  findById: ['findOne'],
  findByIdAndUpdate: ['findOneAndUpdate'],
  findByIdAndDelete: ['findOneAndDelete'],
};

class Schema extends LibraryValue {
  readonly hooks = new Obj('object');
  readonly model: Made = new Made(this);
  readonly document: Made = new Made(this);

  constructor() {
    super(library('mongoose'), undefined, SCHEMA);
    for (const [name, target] of [
      ['statics', this.model],
      ['methods', this.document],
      ['query', this.document],
    ] as const) {
      field(this, name).add(new Obj('object'));
      copyFields(target, field(this, name));
    }
  }
}

/** A model, or a document, which also stands for a query and for a list of documents. */
class Made extends LibraryValue {
  readonly #schema: Schema;

  constructor(schema: Schema) {
    super(library('mongoose'));
    this.#schema = schema;
    const { effect } = this;
    Object.assign(this, { effect: (call: Call) => this.#call(call, effect) });
  }

  override get instance(): Foreign {
    return this.#schema.document;
  }

  override get element(): Foreign {
    return this.instance;
  }

  override isInert(): boolean {
    return false;
  }

  override member(name: string): Value {
    return name === 'constructor' ? this.#schema.model : this.instance;
  }

  #call(call: Call, usual: Effect): void {
    const { hooks, document } = this.#schema;
    const { name = '' } = call;
    const self = flowOf(document);
    usual({ ...call, result: new Flow() });
    if (/^(map|forEach|filter|find|some|every)$/.test(name))
      invoke(call.args[0], derive(call, { args: [self] }));
    call.result.add(document);
    for (const each of [name, ...(Object.hasOwn(ALSO_RUNS, name) ? (ALSO_RUNS[name] ?? []) : [])])
      invoke(field(hooks, each), derive(call, { self, args: [self] }));
  }
}

const eachSchema = (flow: Flow | undefined, listener: (schema: Schema) => void): void =>
  flow?.each((value) => value instanceof Schema && listener(value));

const adds =
  (part: 'model' | 'document'): Effect =>
  (call) => {
    eachSchema(call.self, (schema) => {
      copyFields(schema[part], call.args[0]);
      if (call.args[1]) eachKey(call.args[0], (name) => write(schema[part], name, call.args[1]));
    });
    returnsSelf(call);
  };

const SCHEMA: Methods = {
  method: adds('document'),
  static: adds('model'),
  ...named('pre post', (call) => {
    eachSchema(call.self, ({ hooks }) =>
      eachKey(flattened(call.args[0]), (name) => write(hooks, name, call.args.at(-1))),
    );
    returnsSelf(call);
  }),
  plugin(call) {
    invoke(call.args[0], derive(call, { args: [call.self, call.args[1]] }));
    returnsSelf(call);
  },
  loadClass: (call) =>
    eachSchema(call.self, (schema) => {
      copyFields(schema.model, call.args[0]);
      copyFields(schema.document, property(call.args[0], 'prototype'));
    }),
};

const createSchema: Effect = ({ args: [paths, options], result }) => {
  const schema = new Schema();
  copyFields(schema.model, property(options, 'statics'));
  copyFields(schema.document, property(options, 'methods'));
  eachObject(paths, (all) => {
    const validators = flattened(property(valuesOf(all), 'validate'));
    write(schema.hooks, 'validate', property(validators, 'validator', flowOf(validators)));
  });
  result.add(schema);
};

const byName = once(() => new Map<string, Flow>());

const model: Effect = (call) => {
  const made = new Flow();
  eachSchema(call.args[1], (schema) => made.add(schema.model));
  eachKey(call.args[0], (name) => {
    const known = remember(byName(), name, () => new Flow());
    made.into(known);
    (call.args.length > 1 ? made : known).into(call.result);
  });
  callLibrary({ ...call, args: [] }, library('mongoose'));
};

export const mongoose: Model = {
  packages: ['mongoose'],
  exports: { Schema: createSchema, model },
  methods: { model },
  sinks: 'all',
};
