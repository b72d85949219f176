import type { Attributes, Context } from '@opentelemetry/api';

/** What is the same for all the calls of one probe. */
export interface MessagingSystem {
  /** The value of `messaging.system.name`. */
  readonly name: string;
  /** The broker's identifier for an error, if it has one. */
  // biome-ignore lint/suspicious/noExplicitAny: only the probe knows its library's errors
  errorType?(error: any): string | undefined;
  /**
   * The message of an error in sending or receiving, in a form that is known to be safe, if it has one. Pass the
   * function of the probe's `errors` declaration: here it also covers a plain `Error` in a bundle.
   */
  safeMessage?(error: Error): string | undefined;
  /** Takes out of an error's text what the library quotes of a message. */
  redact?(text: string): string;
}

/** A queue, topic or subject. */
export interface Destination {
  readonly name: string;
  /** The pattern that the name matches, such as a subscription with wildcards. */
  readonly template?: string | undefined;
  readonly temporary?: boolean | undefined;
  readonly anonymous?: boolean | undefined;
}

/** One call of a library, or of a handler by the library. */
export interface MessagingCall {
  /** The system's own word for it, such as `publish`. */
  readonly operation: string;
  readonly destination?: Destination | undefined;
  readonly server?: { readonly host?: string | undefined; readonly port?: number | undefined } | undefined;
  readonly clientId?: string | undefined;
  readonly consumerGroup?: string | undefined;
  readonly subscription?: string | undefined;
  readonly partition?: string | number | undefined;
  /** Further attributes of the span. */
  readonly attributes?: Attributes | undefined;
  /** For sending and receiving, in place of the active context. */
  readonly parent?: Context | undefined;
}

export interface Message {
  /** An object whose values are strings, buffers or lists of those. It is only read. */
  readonly headers?: unknown;
  readonly id?: string | undefined;
  readonly conversationId?: string | undefined;
  /** Where it goes, in a batch with several destinations. */
  readonly destination?: Destination | undefined;
  /** They go on the span, or in a batch on the message's link and `create` span. */
  readonly attributes?: Attributes | undefined;
}
