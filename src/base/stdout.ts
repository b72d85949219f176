// The flag is global because a bundle has its own copy of this file, but may use the exporters of another
// agent copy.
const RESERVED = Symbol.for('probewright.stdout-reserved');

/**
 * Declares that the app uses stdout for a protocol, as an MCP server does. From then on, the `console`
 * exporters write to stderr, so that they cannot corrupt the protocol.
 */
export function reserveStdout(): void {
  Reflect.defineProperty(globalThis, RESERVED, { value: true });
}

export const isStdoutReserved = (): boolean => RESERVED in globalThis;
