// The parts of amqplib that the probe reads.
import type { EventEmitter } from 'node:events';
import type { Socket } from 'node:net';

export interface Channel extends EventEmitter {
  readonly connection: {
    readonly frameMax: number;
    readonly stream: Socket & { readonly _host?: string | null };
  };
  /** The low-water mark: the lowest delivery tag that the broker has not confirmed yet. */
  readonly lwm: number;
  /** One entry per delivery tag, starting at `lwm`. */
  readonly unconfirmed: readonly unknown[];
}

export interface Properties {
  readonly headers?: unknown;
  readonly messageId?: string;
  readonly correlationId?: string;
}

export interface Delivery {
  readonly fields: { readonly exchange: string; readonly routingKey: string; readonly deliveryTag: number };
  readonly properties: Properties;
}

export type Callback = (...args: unknown[]) => unknown;
