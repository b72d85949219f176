// The parts of BullMQ that the probe reads.

export interface JobOptions {
  readonly telemetry?: { readonly metadata?: unknown; readonly omitContext?: boolean } | undefined;
  readonly repeat?: unknown;
}

/** A job as the app passes it to `addBulk`, or a node of a flow. */
export interface NewJob {
  readonly name?: unknown;
  readonly opts?: JobOptions | undefined;
  readonly queueName?: unknown;
  readonly children?: unknown;
}

/** The second argument of a flow producer's `add`. */
export interface FlowOptions {
  readonly queuesOptions?: Readonly<Record<string, { readonly defaultJobOptions?: JobOptions } | undefined>>;
}

export interface Job {
  readonly id?: string;
  readonly name: string;
  readonly opts?: JobOptions;
  readonly attemptsMade: number;
}

export interface Connection {
  readonly host?: string;
  readonly port?: number | string;
  readonly url?: string;
  /** Present if the app passed a Redis client instance instead of connection options. */
  readonly options?: Connection;
}

/** A `Queue`, `Worker`, `QueueEvents` or `FlowProducer`. A `FlowProducer` has no `name`. */
export interface Client {
  readonly name?: string;
  readonly opts: { readonly connection?: Connection; readonly telemetry?: unknown };
  readonly jobsOpts?: JobOptions;
  /** The Redis connection before BullMQ 6. From version 6, it is at `backend.connection`. */
  readonly connection?: { readonly status?: string };
  readonly backend?: Pick<Client, 'connection'>;
}

/** With the `telemetry` option, BullMQ creates its own spans. */
export const hasBuiltInTelemetry = (client: Client): boolean => Boolean(client.opts?.telemetry);
