import { around, mongoErrors, redactMongoMessage, type Wrap } from 'probewright/probe';

/** Selects Mongoose's errors, and also the MongoDB driver's in case the `mongodb` probe is not in use. */
export const errors: typeof mongoErrors = {
  ...mongoErrors,
  packages: ['mquery', 'mpath'],
  // A minifier renames the base class `MongooseError`, so list the errors that quote data by their `name`.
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
  // These classes have names that other libraries use too, so they are selected by their properties.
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
 * Registers the redacted messages of validation and cast errors as soon as Mongoose has built them. Apps
 * often copy such a message into an error of their own. The original error may never be recorded on a span,
 * and the copy could then not be recognised.
 */
export function redactEarly(
  wrap: Wrap,
  MongooseError: ErrorClasses,
  options: { readonly 'capture-literals': boolean },
): void {
  const redact = around<Error, [unknown, Error?]>({
    after(error, [, inner]) {
      if (options['capture-literals']) return;
      for (const candidate of [error, inner]) {
        if (candidate instanceof MongooseError) redactMongoMessage(candidate);
      }
    },
  });
  wrap(MongooseError.ValidationError.prototype, 'addError', redact, { whileDisabled: true });
  wrap(MongooseError.CastError.prototype, 'setModel', redact, { whileDisabled: true });
}
