// The SDK quotes arguments, URIs and response bodies in its errors, and the other side may say anything in its own.
import { authorOf, messageForms } from 'probewright/probe';

const safeForm = messageForms(`
  {Not connected|Unauthorized|Already connected to a transport}
  {Server|Client} does not support
  SSE error:
  Streamable HTTP error: {Error POSTing to endpoint|Unexpected content type}
  Error POSTing to endpoint (HTTP <number>)
  MCP error -<number>
  MCP error -<number>: {Method not found|Connection closed|Request timed out|Maximum total timeout exceeded}
  MCP error -<number>: {Invalid arguments for prompt|Invalid tools/call request|Invalid tools/call result}
`);

export const safeMessage = ({ message }: Error): string | undefined => safeForm(message);

export const errors = {
  classes: ['McpError'],
  fields: [{ message: 'Streamable HTTP error: *' }, { message: 'Error POSTing to endpoint (HTTP *' }],
  safeMessage,
  // A handler throws an `McpError` with words of its own.
  keepsMessage: (error: Error) => error.name === 'McpError' && authorOf(error) === '.',
};

/** The JSON-RPC code of an error that has one. */
export function codeOf(error: unknown): string | undefined {
  const { name, code } = Object(error);
  return name === 'McpError' && Number.isSafeInteger(code) ? String(code) : undefined;
}

/** The code that the SDK answers with when a handler throws this. */
export function answerTo(error: unknown): string {
  const { code } = Object(error);
  return String(Number.isSafeInteger(code) ? code : -32603);
}

/** The SDK validates params with Zod, whose errors quote them. No declaration selects those, since Zod is not the SDK. */
export function isValidationError(error: unknown): boolean {
  return error instanceof Error && /^\$?ZodError$/.test(error.name);
}
