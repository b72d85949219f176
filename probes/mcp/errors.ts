// The MCP SDK quotes arguments, URIs and response bodies in its error messages, and an error from the remote
// peer may contain anything. So a message is matched against the templates below, and only the matching
// prefix is exported. For example, `SSE error: <response body>` becomes `SSE error: ?`.
import { errorOrigin, messageForms } from 'probewright/probe';

/** The JSON-RPC code for "Internal error". */
const INTERNAL_ERROR = -32603;

const redact = messageForms(`
  {Not connected|Unauthorized|Already connected to a transport}
  {Server|Client} does not support
  SSE error:
  Streamable HTTP error: {Error POSTing to endpoint|Unexpected content type}
  Error POSTing to endpoint (HTTP <number>)
  MCP error -<number>
  MCP error -<number>: {Method not found|Connection closed|Request timed out|Maximum total timeout exceeded}
  MCP error -<number>: {Invalid arguments for prompt|Invalid tools/call request|Invalid tools/call result}
`);

export const safeMessage = ({ message }: Error): string | undefined => redact(message);

export const errors = {
  classes: ['McpError'],
  fields: [{ message: 'Streamable HTTP error: *' }, { message: 'Error POSTing to endpoint (HTTP *' }],
  safeMessage,
  // The app's handlers also throw `McpError`. The app wrote those messages, so they are not redacted.
  // `errorOrigin` returns `'.'` for an error that the app's own code created.
  keepsMessage: (error: Error) => error.name === 'McpError' && errorOrigin(error) === '.',
};

/** Returns the JSON-RPC code of an `McpError`, or `undefined` for any other value. */
export function getErrorCode(error: unknown): string | undefined {
  const { name, code } = Object(error);
  return name === 'McpError' && Number.isSafeInteger(code) ? String(code) : undefined;
}

/** Returns the JSON-RPC code that the SDK responds with when a request handler throws `error`. */
export function getResponseCode(error: unknown): string {
  const { code } = Object(error);
  return String(Number.isSafeInteger(code) ? code : INTERNAL_ERROR);
}

/**
 * Whether `error` comes from Zod, with which the MCP SDK validates request params. Zod's messages quote the
 * params, so the caller must redact them. The `errors` object above does not cover Zod's errors, because Zod
 * is not part of the SDK.
 */
export function isValidationError(error: unknown): boolean {
  return error instanceof Error && /^\$?ZodError$/.test(error.name);
}
