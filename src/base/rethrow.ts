/**
 * Rethrows an error of the app. When an error is uncaught, Node prints the source line that last threw it.
 * After a rethrow, that would be a line of the agent, which misleads the user. The `throw` below therefore
 * contains the text `node-do-not-add-exception-line`, which tells Node not to print the line.
 */
export function rethrow(error: unknown): never {
  throw identity(error, 'node-do-not-add-exception-line');
}

// Exists only so that the `throw` line can contain the marker text. The marker cannot be in a comment,
// because the build strips comments.
const identity = (error: unknown, _marker: string): unknown => error;
