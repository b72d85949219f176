import { around, mongoErrors, type Wrap, withholdMongoMessage } from 'probewright/probe';

/** Mongoose's errors, and those of the driver, in case its own probe is absent. */
export const errors: typeof mongoErrors = {
  ...mongoErrors,
  packages: ['mquery', 'mpath'],
  // A minifier renames the base class, `MongooseError`. The names of the errors that quote data survive.
  classes: [
    ...(mongoErrors.classes ?? []),
    'Mongoose*Error',
    'DivergentArrayError',
    'EachAsyncMultiError',
    'ObjectExpectedError',
    'ObjectParameterError',
    'ParallelSaveError',
    'ParallelValidateError',
    'StrictModeError',
    'StrictPopulateError',
    'SyncIndexesError',
  ],
  // Other libraries use the names of these classes too.
  fields: [
    ...(mongoErrors.fields ?? []),
    ['errors', 'addError'], // ValidationError
    ['properties', 'kind', 'formatMessage'], // ValidatorError
    ['stringValue', 'kind'], // CastError
    ['numAffected', 'filter'], // DocumentNotFoundError
    ['version', 'modifiedPaths'], // VersionError
  ],
};

interface ErrorClasses {
  new (): Error;
  readonly ValidationError: ErrorConstructor;
  readonly CastError: ErrorConstructor;
}

/**
 * Apps often copy the message of a failed `validate()` or cast into an error of their own. No span may ever record the
 * original, so its message is redacted as Mongoose completes it.
 */
export function redactEarly(
  wrap: Wrap,
  MongooseError: ErrorClasses,
  options: { readonly 'capture-literals': boolean },
): void {
  const redact = around<Error, [unknown, Error?]>({
    after(error, [, inner]) {
      if (options['capture-literals']) return;
      for (const each of [error, inner]) if (each instanceof MongooseError) withholdMongoMessage(each);
    },
  });
  wrap(MongooseError.ValidationError.prototype, 'addError', redact, { whileDisabled: true });
  wrap(MongooseError.CastError.prototype, 'setModel', redact, { whileDisabled: true });
}
