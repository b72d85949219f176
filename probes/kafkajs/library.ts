// The parts of kafkajs that the probe reads.

interface Connection {
  readonly host?: string;
  readonly port?: number;
  readonly clientId?: string;
}

export interface Cluster {
  readonly brokerPool: {
    /** The bootstrap broker. It has `connectionPool` from version 2, and `connection` in version 1. */
    readonly seedBroker?: { readonly connectionPool?: Connection; readonly connection?: Connection };
    readonly metadata?: { readonly clusterId?: string | null } | null;
  };
}

export interface KafkaMessage {
  readonly key?: unknown;
  readonly value?: unknown;
  readonly headers?: unknown;
  readonly offset?: string;
}

export interface TopicMessages {
  readonly topic: string;
  readonly messages: readonly KafkaMessage[];
}

/** The broker's acknowledgement for one partition that was written to. */
export interface RecordMetadata {
  readonly partition: number;
  readonly baseOffset?: string;
}

export interface Handlers {
  readonly eachMessage?: unknown;
  readonly eachBatch?: unknown;
}

export interface KafkaError {
  readonly name?: string;
  readonly message?: string;
  /** If the broker responded with an error code, `type` is the code's name and `code` is its number. */
  readonly type?: string;
  readonly code?: number;
  /** The wrapped error: `cause` from version 2, and `originalError` in version 1. */
  readonly cause?: KafkaError;
  readonly originalError?: KafkaError;
}
