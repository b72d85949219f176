import { around, mongoErrors, redactMongoMessage, type Wrap } from 'probewright/probe';

/**
 * Identifies the errors whose messages are redacted: Mongoose's, and also the MongoDB driver's in case the
 * `mongodb` probe is not in use.
 */
export const errors: typeof mongoErrors = {
  ...mongoErrors,
  packages: ['mquery', 'mpath'],
  // These patterns are compared with an error's `name` property and with the names of its class and base
  // classes. `Mongoose*Error` normally matches the base class `MongooseError`, but a minifier renames
  // classes. The `name` property survives minification, so errors that may quote the app's data are also
  // listed by name.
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
  // Other libraries also have errors named `ValidationError`, `CastError` and so on, so Mongoose's are
  // recognised by their properties.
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
 * Registers the message of each validation and cast error for redaction as soon as Mongoose has built it.
 * Apps often copy such a message, as in `throw new BadRequest(error.message)`, and only the copy reaches a
 * span. The agent can redact the copy only if it already knows the original message.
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
