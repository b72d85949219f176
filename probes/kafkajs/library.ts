interface Connection {
  readonly host?: string;
  readonly port?: number;
  readonly clientId?: string;
}

export interface Cluster {
  readonly brokerPool: {
    /** It has a pool from version 2, and one connection before. */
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

/** What the broker says of one partition that was written to. */
export interface Written {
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
  /** The name and number of the broker's error code. */
  readonly type?: string;
  readonly code?: number;
  /** The wrapped error is `cause` from version 2. */
  readonly cause?: KafkaError;
  readonly originalError?: KafkaError;
}
