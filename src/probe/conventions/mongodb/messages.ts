import { messageForms } from '../../../redaction/message-forms.js';
import { redactMessage, redactUnlistedMessage } from '../../../redaction/messages.js';
import type { ErrorRules } from '../../../redaction/rules.js';
import { NETWORK_FORMS } from '../db/network-messages.js';
import type { mongoOptions } from './options.js';

/**
 * Templates for the start of an error message. The part of a message that matches a template is safe to
 * export, and the rest becomes `?`. Blank lines separate the messages of the server, the driver and Mongoose.
 */
const forms = messageForms(`
  E11000 duplicate key error
  E11000 duplicate key error collection: <name> index: <name> dup key:
  Document failed validation
  unknown {top level |}operator:
  Unrecognized pipeline stage name:
  no such command:
  ns {not found|does not exist}
  cursor id <number> not found
  operation {exceeded time limit|was interrupted}
  {not primary|not authorized on|Authentication failed|waiting for replication timed out}
  {Command|command} <name> requires authentication
  Write conflict during plan execution
  Transaction numbers are only allowed on a replica set member or mongos

  ${NETWORK_FORMS}
  connection <name> to <name> {closed|timed out}
  Connection pool for <name> was cleared
  Server selection timed out after <number> ms
  Timed out {while checking out a connection from connection pool|during connection checkout|during server selection}
  Timed out {during socket read|at socket write}
  Server reported a timeout error
  {Topology|Server} is closed
  Client must be connected before running operations
  Operation interrupted because client was closed
  Use of expired sessions is not permitted
  Cannot convert circular structure to BSON
  input must be a 24 character hex string, 12 byte Uint8Array, or an integer
  Invalid scheme, expected connection string to start with "mongodb://" or "mongodb+srv://"
  Password contains unescaped characters
  {ChangeStream|Cursor} is {closed|exhausted}
  Transaction already in progress
  No transaction started
  Update document requires atomic operators
  Invalid BulkOperation, Batch cannot be empty

  Validation failed
  <name> validation failed
  Cast to <name> failed for value
  No {document found for query|matching document found for id}
  Operation \`<name>\` buffering timed out after <number>ms
  Query was already executed:
  Can't save() the same doc multiple times in parallel.
  Schema hasn't been registered for model
  Cannot overwrite \`<name>\` model once compiled.
  Cannot populate path
  Cannot call \`<name>\` before initial connection is complete
  Could not connect to any servers in your MongoDB Atlas cluster.
  Connection was force closed
  Connection operation buffering timed out after <number>ms
  The \`uri\` parameter to \`openUri()\` must be a string
  Can't call \`openUri()\` on an active connection with different connection strings.
  <name> no longer accepts a callback
  Invalid schema configuration:
  document must have an _id before saving
  Field \`<sent>\` is not in schema and strict mode is set to throw.
`);

const CODE_NAME = /^[A-Z]\w{1,60}$/;

/**
 * Returns an error's redacted message. If the message matches no template in `forms`, the result is the
 * server's name for the error (`codeName`) followed by ` ?`, or `undefined` if the error has no such name.
 */
export function safeMessage(error: Error): string | undefined {
  const { codeName } = error as { codeName?: unknown };
  return forms(error.message) ?? (CODE_NAME.test(String(codeName)) ? `${codeName} ?` : undefined);
}

/**
 * The value for the `errors` property of `defineProbe`, in a probe that uses `MongoTracing` or that
 * instruments a library built on the MongoDB driver. It redacts data from error messages unless the probe's
 * `capture-literals` option is set.
 */
export const mongoErrors: ErrorRules<Pick<typeof mongoOptions, 'capture-literals'>> = {
  // An error counts as MongoDB's if its class is in `classes`, or if it has the properties of one list in
  // `fields`. The two lists identify the base classes `MongoError` and `BSONError`. The errors in `classes`
  // may lack those properties.
  classes: ['MongoBulkWriteError', 'MongoParseError'],
  fields: [['hasErrorLabel', 'errmsg'], ['bsonError']],
  safeMessage,
  keepsMessage: (_error, options) => options['capture-literals'],
};

/**
 * Redacts the message of an error from MongoDB, its driver or Mongoose, and remembers the result for use in
 * telemetry. The error object is not modified.
 *
 * `mongoErrors` redacts such an error only when a span records it. But the app may catch the error and throw
 * a new one that quotes the message, so that no span ever sees the original. Call this function before the
 * app receives the error, and the quoted message is redacted too.
 */
export function redactMongoMessage(error: Error): void {
  redactMessage(error, safeMessage(error) ?? redactUnlistedMessage(String(error.message)));
}
