import { unlistedMessage, withholdMessage } from '../../redaction/messages.js';
import { messageForms } from '../../spans/message-forms.js';

/** Those of the server, of the driver, and of Mongoose. */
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

  {connect|read|write|getaddrinfo|querySrv} {ECONNREFUSED|ECONNRESET|ETIMEDOUT|EHOSTUNREACH|ENOTFOUND|EAI_AGAIN|EPIPE}
  {connect|getaddrinfo|querySrv} {ECONNREFUSED|ETIMEDOUT|EHOSTUNREACH|ENOTFOUND|EAI_AGAIN} <name>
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

  Validation failed
  <name> validation failed
  Cast to <name> failed for value
  No {document found for query|matching document found for id}
  Operation \`<name>\` buffering timed out after <number>ms
  Query was already executed:
  Can't save() the same doc multiple times in parallel.
`);

/** What is safe of a message. The server's name for the error stands in for one of no known form. */
export function safeMessage(message: string, error: object): string | undefined {
  const { codeName } = error as { codeName?: unknown };
  return forms(message) ?? (/^[A-Z]\w{1,60}$/.test(String(codeName)) ? `${codeName} ?` : undefined);
}

/** For an error of MongoDB, its driver or Mongoose: from now on, spans get only what is safe of its message. */
export function withholdMongoMessage(error: Error): void {
  const message = String(error.message);
  withholdMessage(error, safeMessage(message, error) ?? unlistedMessage(message));
}
