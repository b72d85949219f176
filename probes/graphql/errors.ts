// graphql quotes literals, variables and results in its messages, so these are rewritten before they are recorded.
import { authorOf, type Operation, withholdMessage } from 'probewright/probe';
import type { GraphqlError } from './library.js';
import { executionForms, validationForms } from './messages.js';

/** Any of a result's errors may be the one that the app throws on. */
const MOST_WITHHELD = 20;
/** Yoga's executor calls a scalar without going through `completeLeafValue`. */
const SERIALISING = /^ {4}at (?:GraphQLScalarType\.|.*\b(?:completeLeafValue|serialize)\]? )/m;
const EXECUTORS = ['graphql', '@graphql-tools/executor', 'graphql-jit'];
const CODE = /^[A-Z][A-Z0-9_]{0,63}$/;

export function recordSyntaxError(operation: Operation, error: unknown): void {
  record(
    operation,
    'GRAPHQL_PARSE_FAILED',
    rewritten(error, `Syntax error${placeOf(error as GraphqlError)}`),
  );
}

export function recordValidationErrors(operation: Operation, errors: readonly GraphqlError[]): void {
  const [first] = errors.slice(0, MOST_WITHHELD).map((error) => rewritten(error, validationMessage(error)));
  operation.span.setAttribute('graphql.error.count', errors.length);
  record(operation, 'GRAPHQL_VALIDATION_FAILED', first);
}

/** A rule of the app's keeps its message, unless that is about a value or comes from a scalar's code. */
function validationMessage(error: GraphqlError): string {
  const message = String(error.message);
  const isAboutValue =
    error.originalError ||
    !error.nodes?.length ||
    error.nodes.some(({ kind }) => /Value$|^ObjectField$/.test(kind));
  if (!isAboutValue && authorOf(error) === '.') return message;
  const known = error.originalError ? undefined : validationForms(message);
  return known ?? `Invalid ${isAboutValue ? 'value' : 'document'}${placeOf(error)}`;
}

/** The first error stands for all, as a list of a thousand items can fail a thousand times. */
export function recordResultErrors(operation: Operation, errors: readonly GraphqlError[]): void {
  const [first] = errors;
  operation.span.setAttribute('graphql.error.count', errors.length);
  for (const error of errors.slice(1, MOST_WITHHELD)) withoutValues(error, !error?.path);
  if (first?.path) recordThrown(operation, first.originalError ?? first);
  else record(operation, typeOf(first), withoutValues(first, true));
}

export function recordThrown(operation: Operation, thrown: unknown): void {
  record(operation, typeOf(thrown), withoutValues(thrown as GraphqlError | undefined));
}

/** An error about the request has not come from a resolver, so it is graphql's wherever it was made. */
function withoutValues(error: GraphqlError | undefined, isAboutRequest = false): GraphqlError | undefined {
  const { message, stack, originalError = error } = error ?? {};
  // A string that a resolver throws is a message of the app's.
  if (typeof message !== 'string' || typeof originalError?.thrownValue === 'string') return error;
  const author = isAboutRequest ? 'graphql' : authorOf(error);
  if (author === '.') return error;
  // A package of scalars quotes the result as graphql does. Any other has only been called by a resolver.
  const mayQuote = EXECUTORS.includes(author ?? '') || SERIALISING.test(String(stack));
  const safe = executionForms(message) ?? (mayQuote ? '?' : message);
  return safe === message ? error : rewritten(error, safe, error?.name);
}

/** The value of `error.type`. GraphQL servers put an error's code among its extensions. */
export function typeOf(thrown: unknown): string {
  if (typeof thrown !== 'object' || thrown === null) return '_OTHER';
  const { extensions, code, name } = thrown as GraphqlError;
  const found = [extensions?.code, code].find((each) => typeof each === 'string' && CODE.test(each));
  // The `name` of any other object is data.
  if (!(thrown instanceof Error)) return String(found ?? '_OTHER');
  return String(found ?? ((name === 'Error' ? thrown.constructor?.name : name) || '_OTHER'));
}

function record(operation: Operation, type: string, error: unknown): void {
  operation.fail({ type, error });
}

/** It has no stack, which would repeat the real message. */
function rewritten(error: unknown, message: string, name = 'GraphQLError'): GraphqlError {
  // The app may throw it on into another span.
  if (message !== (error as GraphqlError | undefined)?.message) withholdMessage(error, message);
  return { name, message };
}

function placeOf(error: GraphqlError | undefined): string {
  const place = error?.locations?.[0];
  return place ? ` at line ${place.line}, column ${place.column}` : '';
}
