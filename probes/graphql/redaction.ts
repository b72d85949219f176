// The graphql package quotes literals, variables and results in its error messages, so those messages are
// redacted. Apps and other libraries throw `GraphQLError` too, and their messages are kept. Since the class
// does not tell the two kinds apart, an error is classified by its message, its fields and the package that
// created it.
//
// Each `safe*Message` function returns the redacted message, or `undefined` to export the original message.
import { around, type ErrorRules, errorOrigin, redactMessage, type Wrapper } from 'probewright/probe';
import type { GraphqlError } from './library.js';
import { executionForms, validationForms } from './messages.js';
import type { options } from './options.js';

/**
 * What `errorOrigin` returns for an error that the app created. For other errors it returns a package name.
 */
const APP_ORIGIN = '.';
/** The kinds of syntax node that hold a literal value. */
const VALUE_NODE_KIND = /Value$|^ObjectField$/;
/**
 * Matches a stack frame that serializes a scalar value: a method of `GraphQLScalarType`, `serialize`, or the
 * executor's `completeLeafValue`.
 */
const SCALAR_SERIALIZE_FRAME = /^ {4}at (?:GraphQLScalarType\.|.*\b(?:completeLeafValue|serialize)\]? )/m;
const EXECUTORS = ['graphql', '@graphql-tools/executor', 'graphql-jit'];

export const errorRules: ErrorRules<typeof options> = {
  packages: ['graphql-jit'],
  classes: ['GraphQLError', 'NonErrorThrown'],
  safeMessage,
  keepsMessage: (error) => safeMessage(error) === undefined,
};

/**
 * Wraps `coerceError` of GraphQL Yoga's executor. If a thrown value is not an `Error`, `coerceError` creates
 * an `Error` whose message may quote the value. In a bundled app, the stack does not show that the executor
 * created that error, so it could be mistaken for the app's own. This wrapper therefore redacts it at once.
 */
export const coerceErrorWrapper: Wrapper = around({
  after(_, [thrown], error) {
    if (error !== thrown) redactMessage(error, '?');
  },
});

/** Classifies an error without knowing whether it came from parsing, validation or execution. */
function safeMessage(error: GraphqlError): string | undefined {
  const message = String(error.message);
  if (error.path) {
    return safeFieldMessage(error.originalError?.message === message ? error.originalError : error);
  }
  if (message.startsWith('Syntax Error')) return safeSyntaxMessage(error);
  if (error.nodes?.length && executionForms(message) === undefined) return safeValidationMessage(error);
  return safeFieldMessage(error);
}

export function safeSyntaxMessage(error: GraphqlError): string {
  return `Syntax error${formatLocation(error)}`;
}

/**
 * Handles a validation error. The message is kept only if the app's own validation rule created the error,
 * and the error is not about a value. An error counts as being about a value if it points to a literal,
 * points to no syntax node, or wraps another error, such as one that a scalar threw.
 */
export function safeValidationMessage(error: GraphqlError): string | undefined {
  const isAboutValue =
    error.originalError || !error.nodes?.length || error.nodes.some(({ kind }) => VALUE_NODE_KIND.test(kind));
  if (!isAboutValue && errorOrigin(error) === APP_ORIGIN) return undefined;
  const known = error.originalError ? undefined : validationForms(String(error.message));
  return known ?? `Invalid ${isAboutValue ? 'value' : 'document'}${formatLocation(error)}`;
}

/**
 * Handles an execution error that has no `path`, and so is about the whole request. Such an error cannot have
 * come from one of the app's resolvers, so its message is always treated as graphql's.
 */
export function safeRequestMessage(error: GraphqlError): string {
  return executionForms(String(error.message)) ?? '?';
}

/** Handles an error that a resolver or a scalar threw, or that graphql created for a field. */
export function safeFieldMessage(error: GraphqlError): string | undefined {
  const known = executionForms(String(error.message));
  // When graphql wraps an error from the app's custom scalar, the new error has graphql's message but the
  // scalar's stack. `errorOrigin` reads the stack and would take it for the app's error, so handle it first.
  if (known !== undefined && error.originalError) return known;
  const origin = errorOrigin(error);
  // A string that a resolver throws is the app's own message.
  if (origin === APP_ORIGIN || typeof error.thrownValue === 'string') return undefined;
  // An executor or a scalar's serializer may quote a field's value, so an unrecognized message from either is
  // replaced by `?`. Any other unrecognized error came from a package that a resolver called, and this probe
  // leaves its message unchanged.
  const mayQuote = EXECUTORS.includes(origin ?? '') || SCALAR_SERIALIZE_FRAME.test(String(error.stack));
  return known ?? (mayQuote ? '?' : undefined);
}

function formatLocation(error: GraphqlError): string {
  const location = error.locations?.[0];
  return location ? ` at line ${location.line}, column ${location.column}` : '';
}
