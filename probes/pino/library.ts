// The parts of pino that the probe reads. pino keys its internals with symbols, most of which are private to
// each loaded copy, so they have to be found by their description.

export interface Logger {
  readonly levels: { readonly labels: Record<number, string> };
  readonly [member: symbol]: unknown;
}

/**
 * The arguments of `asJson`, pino's internal method that serializes a log line. `time` is a ready-made
 * fragment of the line, such as `,"time":17`.
 */
export type LineArguments = [fields: unknown, message: unknown, level: number, time: string];

export const HOOKS = Symbol.for('pino.hooks');

/**
 * Returns a function that finds the symbol `pino.<name>` on a logger or its prototypes, and caches the
 * result.
 */
export function createSymbolFinder(name: string): (logger: object) => symbol | undefined {
  let found: symbol | undefined;
  let hasLooked = false;
  return (logger) => {
    if (hasLooked) return found;
    hasLooked = true;
    for (let owner = logger; owner && !found; owner = Object.getPrototypeOf(owner)) {
      found = Object.getOwnPropertySymbols(owner).find(({ description }) => description === `pino.${name}`);
    }
    return found;
  };
}

/**
 * Parses a log line. Returns `undefined` if the app's configuration has produced something other than JSON.
 */
export function parseLine(line: string): Record<string, unknown> | undefined {
  try {
    return line.startsWith('{') ? JSON.parse(line) : undefined;
  } catch {
    return undefined;
  }
}
