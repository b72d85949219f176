// What the probe reads of BullMQ's objects.

export interface JobOptions {
  readonly telemetry?: { readonly metadata?: unknown; readonly omitContext?: boolean } | undefined;
  readonly repeat?: unknown;
}

/** A job as the app gives it to `addBulk`, or as a node of a flow. */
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
  /** Of a client that the app has made itself. */
  readonly options?: Connection;
}

/** A `Queue`, `Worker`, `QueueEvents` or `FlowProducer`. The last has no name. */
export interface Client {
  readonly name?: string;
  readonly opts: { readonly connection?: Connection; readonly telemetry?: unknown };
  readonly jobsOpts?: JobOptions;
  /** Version 6 moved the connection into a backend. */
  readonly connection?: { readonly status?: string };
  readonly backend?: Pick<Client, 'connection'>;
}

/** With the option `telemetry`, BullMQ makes the spans itself. */
export const tracesItself = (client: Client): boolean => Boolean(client.opts?.telemetry);
