// The SDK quotes arguments, URIs and response bodies in its errors, and the other side may say anything in its own.
import { authorOf, messageForms, withholdMessage } from 'probewright/probe';

const safeForm = messageForms(`
  {Not connected|fetch failed|Unauthorized}
  Streamable HTTP error: {Error POSTing to endpoint|Unexpected content type}
  Error POSTing to endpoint (HTTP <number>)
  MCP error -<number>
  MCP error -<number>: {Method not found|Connection closed|Request timed out|Maximum total timeout exceeded}
  MCP error -<number>: {Invalid arguments for prompt|Invalid tools/call request|Invalid tools/call result}
`);

const MADE_BY_SDK = /^(?:McpError|\$?ZodError)$/;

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

export function withholdData(error: unknown): void {
  // The errors of system calls name only an address or a program.
  if (!(error instanceof Error) || 'syscall' in error) return;
  const safe = safeForm(error.message) ?? '?';
  if (safe !== error.message) withholdMessage(error, safe);
}

/** A handler's error keeps its message, unless the SDK or its validator wrote it. */
export function withholdDataOfSdk(error: unknown): void {
  if (error instanceof Error && MADE_BY_SDK.test(error.name) && authorOf(error) !== '.') withholdData(error);
}
