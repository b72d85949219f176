// The parts of MQTT.js's objects that the probe reads.

// biome-ignore lint/suspicious/noExplicitAny: the app's own functions
export type Callback = (...args: any[]) => unknown;

export interface Properties {
  readonly userProperties?: unknown;
  readonly maximumPacketSize?: number;
}

export interface PublishOptions {
  readonly qos?: number;
  readonly retain?: boolean;
  readonly properties?: Properties;
}

export interface Packet extends PublishOptions {
  readonly cmd: string;
  readonly topic?: unknown;
  readonly subscriptions?: readonly { readonly topic: string }[];
  readonly unsubscriptions?: readonly string[];
}

export interface Client {
  readonly options: {
    readonly protocolVersion?: number;
    readonly clientId?: string;
    readonly hostname?: string;
    readonly host?: string;
    readonly port?: number | string;
  };
  readonly connected: boolean;
  readonly disconnecting: boolean;
  readonly handleMessage: unknown;
  listenerCount(event: string): number;
}
