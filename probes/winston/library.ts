// The parts of winston's objects that the probe reads.

/**
 * winston's `info`: the log entry that passes through the formats to the transports. It may be the same
 * object that the app passed to the logger, and not a copy.
 */
export type Info = Record<string | symbol, unknown>;

export interface Transport {
  readonly level?: string;
  readonly silent?: boolean;
  readonly handleExceptions?: boolean;
}

export interface Logger {
  readonly level?: string;
  readonly levels: Record<string, number>;
  readonly transports: readonly Transport[];
}

/** The level as it was logged, before any format coloured or renamed it. */
export const LEVEL = Symbol.for('level');
/** The final text of the line, as produced by a format. */
export const MESSAGE = Symbol.for('message');
/** The arguments that followed the message. */
export const SPLAT = Symbol.for('splat');

export function isInfo(value: unknown): value is Info {
  return typeof value === 'object' && value !== null;
}
