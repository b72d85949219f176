// On the global object, as a bundle has a copy of this file and may use another's exporters.
const RESERVED = Symbol.for('probewright.stdout-reserved');

/** Says that stdout carries a protocol, so that the `console` exporters write to stderr from now on. */
export function reserveStdout(): void {
  Reflect.defineProperty(globalThis, RESERVED, { value: true });
}

export const isStdoutReserved = (): boolean => RESERVED in globalThis;
