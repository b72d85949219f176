import { defineProbe } from 'probewright/probe';
import { keepBufferedCallers } from './buffering.js';
import { errors, redactEarly } from './errors.js';
import { type Model, operations } from './operations.js';

const VERSIONS = '>=7 <10';

// Only the latest versions have diagnostics channels, and a subscriber cannot put its span around the work.
export default defineProbe({
  id: 'mongoose',
  group: 'databases',
  description: "Queries, aggregations and saves of Mongoose's models, above the driver's commands.",
  targets: [
    { package: 'mongoose', versions: VERSIONS },
    { package: 'mongoose', versions: VERSIONS, file: 'lib/collection.js' },
  ],
  options: {
    'capture-literals': {
      type: 'boolean',
      default: false,
      description: 'Exports the messages of failed casts and validations with the data in them.',
    },
  },
  errors,

  attach({ exports, file, wrap }, probe) {
    if (file) return keepBufferedCallers(wrap, exports.prototype);

    redactEarly(wrap, exports.Error, probe.options);

    const operation = operations(probe.tracer);
    const { Model, Query, Aggregate } = exports;
    wrap(
      Query.prototype,
      'exec',
      operation<{ model?: Model; op?: string }>(({ model, op }, [given]) => [
        model,
        typeof given === 'string' ? given : op,
      ]),
    );
    wrap(
      Aggregate.prototype,
      'exec',
      operation<{ _model?: Model }>(({ _model }) => [_model, 'aggregate']),
    );
    // `create` calls `$save`, an alias that has to stay the same function as `save`, unless another tool has replaced one.
    const documents = Model.prototype;
    const isAlias = documents.$save === documents.save;
    const save = operation<object>((document) => [document.constructor as Model, 'save']);
    wrap(documents, 'save', save);
    if (isAlias) documents.$save = documents.save;
    else wrap(documents, '$save', save);
    for (const name of ['insertMany', 'bulkWrite'])
      wrap(
        Model,
        name,
        operation<Model>((model) => [model, name]),
      );
  },
});
