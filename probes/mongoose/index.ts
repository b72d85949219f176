import { around, defineProbe, withholdMongoMessage } from 'probewright/probe';
import { keepBufferedCallers } from './buffering.js';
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

  attach({ exports, file, wrap }, probe) {
    if (file) return keepBufferedCallers(wrap, exports.prototype);

    // These errors also come from calls that have no span, such as `validate` and a cursor's `next`.
    const withholding = around<Error, [unknown, Error?]>({
      after(error, [, inner]) {
        if (probe.options['capture-literals']) return;
        for (const each of [error, inner])
          if (each instanceof exports.Error) withholdMongoMessage(each as Error);
      },
    });
    wrap(exports.Error.ValidationError.prototype, 'addError', withholding);
    wrap(exports.Error.CastError.prototype, 'setModel', withholding);

    const operation = operations(probe, exports.Error);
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
    // `create` calls `$save`.
    for (const name of ['save', '$save'])
      wrap(
        Model.prototype,
        name,
        operation<object>((document) => [document.constructor as Model, 'save']),
      );
    for (const name of ['insertMany', 'bulkWrite'])
      wrap(
        Model,
        name,
        operation<Model>((model) => [model, name]),
      );
  },
});
