// graphql quotes literals, variables and results in its messages. Apps and other libraries use its error class too, and
// their words are kept, so an error is judged by its message, its fields and the package that created it.
import { around, authorOf, type ErrorRules, type Wrapper, withholdMessage } from 'probewright/probe';
import type { GraphqlError } from './library.js';
import { executionForms, validationForms } from './messages.js';
import type { options } from './options.js';

/** Yoga's executor calls a scalar without going through `completeLeafValue`. */
const SERIALISING = /^ {4}at (?:GraphQLScalarType\.|.*\b(?:completeLeafValue|serialize)\]? )/m;
const EXECUTORS = ['graphql', '@graphql-tools/executor', 'graphql-jit'];

export const errorRules: ErrorRules<typeof options> = {
  packages: ['graphql-jit'],
  classes: ['GraphQLError', 'NonErrorThrown'],
  safeMessage,
  keepsMessage: (error) => safeMessage(error) === undefined,
};

/** For `coerceError` of Yoga's executor, which turns any thrown value into a plain `Error`. In a bundle that looks like the app's. */
export const coercingError: Wrapper = around({
  after(_, [thrown], error) {
    if (error !== thrown) withholdMessage(error, '?');
  },
});

/** Judges an error without knowing which step it came from. Like the functions below, it returns nothing for a message to keep. */
function safeMessage(error: GraphqlError): string | undefined {
  const message = String(error.message);
  if (error.path)
    return safeFieldMessage(error.originalError?.message === message ? error.originalError : error);
  if (message.startsWith('Syntax Error')) return safeSyntaxMessage(error);
  if (error.nodes?.length && executionForms(message) === undefined) return safeValidationMessage(error);
  return safeFieldMessage(error);
}

export function safeSyntaxMessage(error: GraphqlError): string {
  return `Syntax error${placeOf(error)}`;
}

/** A rule of the app's keeps its message, unless that is about a value or comes from a scalar's code. */
export function safeValidationMessage(error: GraphqlError): string | undefined {
  const isAboutValue =
    error.originalError ||
    !error.nodes?.length ||
    error.nodes.some(({ kind }) => /Value$|^ObjectField$/.test(kind));
  if (!isAboutValue && authorOf(error) === '.') return undefined;
  const known = error.originalError ? undefined : validationForms(String(error.message));
  return known ?? `Invalid ${isAboutValue ? 'value' : 'document'}${placeOf(error)}`;
}

/** An error about the request has not come from a resolver, so it is graphql's wherever it was created. */
export function safeRequestMessage(error: GraphqlError): string {
  return executionForms(String(error.message)) ?? '?';
}

/** For an error that a resolver or a scalar has thrown, or that graphql has created for a field. */
export function safeFieldMessage(error: GraphqlError): string | undefined {
  const known = executionForms(String(error.message));
  // graphql gives an error the stack of the one that it wraps, which may be from a scalar of the app's.
  if (known !== undefined && error.originalError) return known;
  const author = authorOf(error);
  // A string that a resolver throws is a message of the app's.
  if (author === '.' || typeof error.thrownValue === 'string') return undefined;
  // A package of scalars quotes the result as graphql does. Any other has only been called by a resolver.
  const mayQuote = EXECUTORS.includes(author ?? '') || SERIALISING.test(String(error.stack));
  return known ?? (mayQuote ? '?' : undefined);
}

function placeOf(error: GraphqlError): string {
  const place = error.locations?.[0];
  return place ? ` at line ${place.line}, column ${place.column}` : '';
}
