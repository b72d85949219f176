// The state that is used to redact error messages. A thread can contain several copies of Probewright, such
// as a preloaded copy and one inside a bundle. A probe in one copy may redact an error that a different copy
// then records on a span, so all copies share this state through `globalThis`.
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
  /** Maps an error object to the text that is exported in place of its message. */
  readonly safeMessages: WeakMap<object, string>;
  /** The recently redacted messages, oldest first. Each key is the start of the original message. */
  readonly recentMessages: Map<string, KnownMessage>;
  /** Attribute objects whose `exception.*` values have already been redacted. */
  readonly redactedAttributes: WeakSet<object>;
}

const KEY = Symbol.for('probewright.redaction.1');

function createState(): RedactionState {
  // The environment variable below gives the initial mode, which the agent overwrites from its configuration
  // when it starts. The variable matters when probes run without the agent, for example through Probewright's
  // `Instrumentation` class, because there is then no other way to set the mode.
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
