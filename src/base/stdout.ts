// The key of a flag that marks stdout as reserved. The flag is stored on `globalThis`, because a probe may
// set it in one copy of Probewright (such as a bundled copy) while the exporters read it in another.
const RESERVED = Symbol.for('probewright.stdout-reserved');

/**
 * Declares that the app uses stdout for a protocol, as an MCP server does. From then on, the `console`
 * exporters write to stderr, so that they cannot corrupt the protocol.
 */
export function reserveStdout(): void {
  Reflect.defineProperty(globalThis, RESERVED, { value: true });
}

export const isStdoutReserved = (): boolean => RESERVED in globalThis;
