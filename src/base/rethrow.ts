/**
 * Rethrows an error of the app. Node prints an uncaught error below the source line that last threw it, which
 * would point at the agent. Node omits that line if it contains the text `node-do-not-add-exception-line`.
 */
export function rethrow(error: unknown): never {
  throw identity(error, 'node-do-not-add-exception-line');
}

// Lets the `throw` line contain that text. A comment would not do, because the build strips comments.
const identity = (error: unknown, _marker: string): unknown => error;
