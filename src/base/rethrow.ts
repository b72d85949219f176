/**
 * Throws an error of the app's onwards. Node heads an uncaught error with the source line that last threw it,
 * which would put the blame here, unless that line has these words in it.
 */
export function rethrow(error: unknown): never {
  throw pass(error, 'node-do-not-add-exception-line');
}

const pass = (error: unknown, _words: string): unknown => error;
