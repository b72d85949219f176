import type { EventEmitter } from 'node:events';
import type { Socket } from 'node:net';

export interface Channel extends EventEmitter {
  readonly connection: {
    readonly frameMax: number;
    readonly stream: Socket & { readonly _host?: string | null };
  };
  /** The lowest delivery tag that awaits its confirm, and a place for each tag from there on. */
  readonly lwm: number;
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
