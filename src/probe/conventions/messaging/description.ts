import type { Attributes, Context } from '@opentelemetry/api';

/** Describes a messaging system and its client library's errors to the `MessagingTracing` constructor. */
export interface MessagingSystem {
  /** The value of `messaging.system.name`, such as `kafka`. */
  readonly name: string;
  /**
   * Returns the broker's code for an error, to use as `error.type`. The default is the error's code or class.
   */
  // biome-ignore lint/suspicious/noExplicitAny: only the probe knows its library's errors
  errorType?(error: any): string | undefined;
  /**
   * Given the error of a failed send or receive, returns its message with sensitive data removed. Returns
   * `undefined` if it does not recognise the message.
   *
   * Pass the same function here and as `errors.safeMessage` of `defineProbe`. `errors.safeMessage` is applied
   * only to errors that can be recognised as the library's, for example by the package path in their stack
   * trace. A bundled app has no such paths, so a plain `Error` from the library is covered only by the
   * function given here.
   */
  safeMessage?(error: Error): string | undefined;
  /**
   * Takes an error's message or stack trace, and removes any queue message content that the library has
   * quoted in it.
   */
  redact?(text: string): string;
}

/** A queue, topic or subject. */
export interface Destination {
  /** The value of `messaging.destination.name`. */
  readonly name: string;
  /**
   * A pattern that the name matches, such as a wildcard subscription. It replaces the name in span names and
   * metrics.
   */
  readonly template?: string | undefined;
  /**
   * Whether the destination is short-lived, such as a reply queue. Its name is left out of span names and
   * metrics.
   */
  readonly temporary?: boolean | undefined;
  /** Whether the destination's name is generated. Such a name is left out of span names and metrics. */
  readonly anonymous?: boolean | undefined;
}

/** Describes a send, a receive or a handler invocation to `MessagingTracing`. */
export interface MessagingCall {
  /** The system's own name for the operation, such as `publish`. It is the first word of the span name. */
  readonly operation: string;
  /** The queue, topic or subject. */
  readonly destination?: Destination | undefined;
  /** The broker's address. */
  readonly server?: { readonly host?: string | undefined; readonly port?: number | undefined } | undefined;
  /** The value of `messaging.client.id`. */
  readonly clientId?: string | undefined;
  /** The value of `messaging.consumer.group.name`. */
  readonly consumerGroup?: string | undefined;
  /** The value of `messaging.destination.subscription.name`. */
  readonly subscription?: string | undefined;
  /** The value of `messaging.destination.partition.id`. */
  readonly partition?: string | number | undefined;
  /** Additional span attributes. */
  readonly attributes?: Attributes | undefined;
  /**
   * The parent context of a send or receive. The default is the active context. `process` and `processBatch`
   * ignore it.
   */
  readonly parent?: Context | undefined;
}

/** Describes one message to `MessagingTracing`. The body is never recorded. */
export interface Message {
  /** The headers, as an object whose values are strings, buffers or arrays of them. It is never modified. */
  readonly headers?: unknown;
  /** The value of `messaging.message.id`. */
  readonly id?: string | undefined;
  /** The value of `messaging.message.conversation_id`, also known as the correlation id. */
  readonly conversationId?: string | undefined;
  /** The message's own destination, in a batch that has several destinations. */
  readonly destination?: Destination | undefined;
  /**
   * Additional span attributes. In a batch, they go on the span link from the batch's span to this message,
   * and on the message's own `create` span if it has one.
   */
  readonly attributes?: Attributes | undefined;
}
