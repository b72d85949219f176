// The error messages of graphql that are safe to export. `<name>` matches an identifier from the schema or
// the document, never a value.
import { messageForms } from 'probewright/probe';

export const validationForms = messageForms(`
  Cannot query field "<name>" on type "<name>".
  Unknown {type|fragment|directive} "<name>".
  Unknown argument "<name>" on {field|directive|fragment} "<name>".
  {Field|Directive|Fragment} "<name>" argument "<name>" of type "<name>" is required, but it was not provided.
  Argument "<name>" of type "<name>" is required, but it was not provided.
  Field "<name>" must not have a selection since type "<name>" has no subfields.
  Field "<name>" of type "<name>" must have {a selection of subfields|at least one field selected}.
  Field "<name>" of required type "<name>" was not provided.
  Fields "<name>" conflict because
  Variable "<name>" is {not defined|never used}
  Variable "<name>" is {not defined by|never used in} {operation|fragment} "<name>".
  Variable "<name>" cannot be non-input type "<name>".
  Variable "<name>" of type "<name>" used in position expecting type "<name>".
  Fragment "<name>" is never used.
  Fragment "<name>" cannot condition on non composite type "<name>".
  Fragment cannot condition on non composite type "<name>".
  Fragment "<name>" cannot be spread here as objects of type "<name>" can never be of type "<name>".
  Fragment cannot be spread here as objects of type "<name>" can never be of type "<name>".
  Cannot spread fragment "<name>" within itself
  Directive "<name>" may not be used on <name>
  The directive "<name>" can only be used once at this location.
  There can be only one {argument|fragment|operation|variable} named "<name>".
  This anonymous operation must be the only defined operation.
  The {query|mutation|subscription} operation is not supported by the schema.
  Subscription "<name>" must select only one top level field.
  Anonymous Subscription must select only one top level field.
  GraphQL introspection has been disabled, but the requested query contained the field "<name>".
  Maximum introspection depth exceeded
  Too many validation errors, error limit reached. Validation aborted.
`);

export const executionForms = messageForms(`
  Must provide {document|an operation|operation name if query contains multiple operations}.
  Unknown operation named "<name>".
  Schema is not configured {to execute query operation|to execute mutation operation|to execute subscription operation|for mutations|for subscriptions}.
  Query root type must be provided.
  GraphQL execution failed to complete synchronously.
  Variables must be provided as an Object where each property is a variable value.
  Too many errors processing variables, error limit reached. Execution aborted.
  {Variable|Argument} "<name>" {got|has} invalid {|default }value
  {Variable|Argument} "<name>" of required type "<name>" was not provided.
  {Variable|Argument} "<name>" of non-null type "<name>" must not be null.
  Argument "<name>" of required type "<name>" was provided the variable "<name>" which was not provided a runtime value.
  Cannot return null for non-nullable field <name>
  Expected Iterable, but did not find one for field "<name>".
  Expected value of type "<name>" but got:
  Expected a value of type "<name>" but received:
  Expected \`<words>.{serialize|coerceOutputValue}(<sent>)\` to return non-nullable value, returned:
  Expected \`<words>.{serialize|coerceOutputValue}
  {Int|Float|String|Boolean|ID} cannot represent
  {Int|Float|String|Boolean|ID} cannot represent <words>:
  Int cannot represent {non-integer|non 32-bit signed integer} value:
  Enum "<name>" cannot represent value:
  Abstract type "<name>" must resolve to an Object type at runtime for field "<name>"
  Abstract type "<name>" was resolved to a {type|non-object type}
  Runtime Object type "<name>" is not a possible type for "<name>".
  Subscription field must return Async Iterable. Received:
  The subscription field "<name>" is not defined.
  Unexpected error value:
  This operation was aborted
`);
