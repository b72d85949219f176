// graphql quotes literals, variables and results in its messages, so these are rewritten before they are recorded.
import type { Span } from '@opentelemetry/api';
import { recordError, withholdMessage } from 'probewright/probe';
import type { GraphqlError } from './library.js';

/** The words of graphql's own after which a value follows. */
const BEFORE_VALUE =
  /cannot represent[^:]*:|(?:got|has) invalid (?:default )?value|" but got:|" with value|Async Iterable\. Received:|to return non-nullable value, returned:/;
/** Any of a result's errors may be the one that the app throws on. */
const MOST_WITHHELD = 20;
const CODE = /^[A-Z][A-Z0-9_]{0,63}$/;

export function recordSyntaxError(span: Span, error: unknown): void {
  record(span, 'GRAPHQL_PARSE_FAILED', rewritten(error, `Syntax error${placeOf(error as GraphqlError)}`));
}

export function recordValidationErrors(span: Span, errors: readonly GraphqlError[]): void {
  const [first] = errors.slice(0, MOST_WITHHELD).map((error) => rewritten(error, validationMessage(error)));
  span.setAttribute('graphql.error.count', errors.length);
  record(span, 'GRAPHQL_VALIDATION_FAILED', first);
}

/** A message about names is kept. One about a value, or from a scalar's own code, may quote anything. */
function validationMessage(error: GraphqlError): string {
  const isAboutNames =
    !error.originalError &&
    error.nodes?.length &&
    !error.nodes.some(({ kind }) => /Value$|^ObjectField$/.test(kind));
  return isAboutNames ? String(error.message) : `Invalid value${placeOf(error)}`;
}

/** The first error stands for all, as a list of a thousand items can fail a thousand times. */
export function recordResultErrors(span: Span, errors: readonly GraphqlError[]): void {
  const [first] = errors;
  span.setAttribute('graphql.error.count', errors.length);
  for (const error of errors.slice(1, MOST_WITHHELD)) withoutValues(error);
  recordThrown(span, (first?.path && first.originalError) || first);
}

export function recordThrown(span: Span, thrown: unknown): void {
  record(span, typeOf(thrown), withoutValues(thrown as GraphqlError | undefined));
}

function withoutValues(error: GraphqlError | undefined): GraphqlError | undefined {
  const message = typeof error?.message === 'string' ? error.message : '';
  const found = BEFORE_VALUE.exec(message);
  return found ? rewritten(error, `${message.slice(0, found.index)}${found[0]} ?`, error?.name) : error;
}

/** The value of `error.type`. GraphQL servers put an error's code among its extensions. */
export function typeOf(thrown: unknown): string {
  if (typeof thrown !== 'object' || thrown === null) return '_OTHER';
  const { extensions, code, name } = thrown as GraphqlError;
  const found = [extensions?.code, code].find((each) => typeof each === 'string' && CODE.test(each));
  return String(found ?? ((name === 'Error' ? thrown.constructor?.name : name) || '_OTHER'));
}

function record(span: Span, type: string, error: unknown): void {
  recordError(span, error);
  span.setAttribute('error.type', type);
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
