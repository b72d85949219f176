// A thread can contain several copies of Probewright, such as a preloaded copy and one inside a bundle. One
// copy may record an error that another copy's probe has seen, so all share this state on `globalThis`.
import type { RegisteredLibrary } from './rules.js';

export const MESSAGE_MODES = ['safe', 'full', 'none'] as const;

/** The value of the setting `errors.messages`. */
export type MessageMode = (typeof MESSAGE_MODES)[number];

/**
 * A recently redacted message. `quotes.ts` uses it to find and replace copies of the message in other texts.
 */
export interface KnownMessage {
  /** The length of the original message. */
  readonly length: number;
  /** The last characters of the original message. Its first characters are the key in `recentMessages`. */
  readonly ending: string;
  /** The redacted message. */
  readonly safe: string;
}

/**
 * Other versions of Probewright read this object, so changing its shape requires a new symbol in `KEY` below.
 */
interface RedactionState {
  mode: MessageMode;
  readonly libraries: Set<RegisteredLibrary>;
  /** Redacted messages by error object, set when a traced call fails or by `redactMessage`. */
  readonly safeMessages: WeakMap<object, string>;
  /** Ordered from least to most recently seen. */
  readonly recentMessages: Map<string, KnownMessage>;
  /** Attribute objects whose `exception.*` values have already been redacted. */
  readonly redactedAttributes: WeakSet<object>;
}

const KEY = Symbol.for('probewright.redaction.1');

function createState(): RedactionState {
  // When the agent starts, it overwrites the mode from its configuration. Probes can also run without the
  // agent: through Probewright's `Instrumentation` class, or in code that `probewright export` has generated.
  // This environment variable is then the only way to set the mode.
  const variable = process.env.PROBEWRIGHT_ERRORS_MESSAGES?.trim().toLowerCase();
  const created: RedactionState = {
    mode: MESSAGE_MODES.find((mode) => mode === variable) ?? 'safe',
    libraries: new Set(),
    safeMessages: new WeakMap(),
    recentMessages: new Map(),
    redactedAttributes: new WeakSet(),
  };
  Reflect.defineProperty(globalThis, KEY, { value: created, configurable: true });
  return created;
}

export const redaction: RedactionState = Reflect.get(globalThis, KEY) ?? createState();
