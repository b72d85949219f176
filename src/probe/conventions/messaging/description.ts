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
   * Given the error of a failed send or receive, returns the error's message with sensitive data removed.
   * Returns `undefined` if the message has no known form.
   *
   * Also pass this function to `defineProbe`, as `errors.safeMessage`, which applies wherever the library's
   * errors are recorded. That setting is not enough by itself: it recognizes a plain `Error` by the library's
   * path in the stack trace, and a bundled app has no such path.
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
   * The parent context of a send or receive. The default is the active context. `MessagingTracing.process`
   * and `MessagingTracing.processBatch` ignore this property.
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
   * Additional span attributes. If the message is part of a batch, they are set on the link from the batch's
   * span to the message. If the message has a `create` span of its own, they are set on that span too.
   */
  readonly attributes?: Attributes | undefined;
}
