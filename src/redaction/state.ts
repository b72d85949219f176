// A thread can hold several copies of Probewright, such as the preloaded one and a bundle's. An error that one copy's probe
// has seen may be recorded by another copy, so they all share this state through the global object.
import type { RegisteredLibrary } from './rules.js';

export const MESSAGE_MODES = ['safe', 'full', 'none'] as const;

/** The value of the setting `errors.messages`. */
export type MessageMode = (typeof MESSAGE_MODES)[number];

/** A library's message, by which a copy of it can be found within another text. */
export interface KnownMessage {
  readonly length: number;
  /** The message's last characters. Its first ones are the key in `recentMessages`. */
  readonly ending: string;
  readonly safe: string;
}

/** A change to this interface needs a new `KEY`. */
interface RedactionState {
  mode: MessageMode;
  readonly libraries: Set<RegisteredLibrary>;
  /** The safe messages that were decided when a traced call failed, or set with `withholdMessage`. */
  readonly safeMessages: WeakMap<object, string>;
  /** The least recently seen message comes first. */
  readonly recentMessages: Map<string, KnownMessage>;
  /** Sets of `exception.*` attributes that need no further redaction. */
  readonly redactedAttributes: WeakSet<object>;
}

const KEY = Symbol.for('probewright.redaction.1');

function createState(): RedactionState {
  // The agent sets the mode from all its sources. `Instrumentation` and exported code have only the variable.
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
