// The flag is stored on `globalThis`, because the probe that sets it and the exporters that read it may be in
// different copies of Probewright, such as a bundled one and a preloaded one.
const RESERVED = Symbol.for('probewright.stdout-reserved');

/**
 * Declares that the app uses stdout for a protocol, as an MCP server does. From then on, the `console`
 * exporters write to stderr, so that they cannot corrupt the protocol.
 */
export function reserveStdout(): void {
  Reflect.defineProperty(globalThis, RESERVED, { value: true });
}

export const isStdoutReserved = (): boolean => RESERVED in globalThis;
